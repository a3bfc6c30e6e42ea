"""The page and the warnings of a folder of marks: a row for each patient, and their trends and events by the clock."""
