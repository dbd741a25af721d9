"""The study on drawn problems. Only `calls` uses shadowssa, so the truths owe nothing to it."""
