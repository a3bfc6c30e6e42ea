"""Reading labels: layouts, event texts and clocks."""
