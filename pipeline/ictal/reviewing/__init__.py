"""Going through detections in a browser."""
