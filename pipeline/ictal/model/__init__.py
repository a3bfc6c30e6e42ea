"""The interface of a method, the detector that scores with it, and a stored model's card and folder."""
