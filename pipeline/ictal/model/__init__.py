"""What a method hands over, the detector that scores with it, and its card and folder."""
