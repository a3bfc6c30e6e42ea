"""What is stored under OUT, and what each piece was made from. docs/outputs.md describes the formats."""
