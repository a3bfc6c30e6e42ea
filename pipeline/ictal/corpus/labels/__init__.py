"""Reading labels: annotation layouts, event texts and times of day."""
