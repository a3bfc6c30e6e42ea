"""The formats of the files under OUT, and the records of what each was made from. See docs/outputs.md."""
