"""From a picture to a skeleton with leaves on it. Lengths are in the picture's pixels."""
