"""One law against one set of data: what a verdict demands, and how it is reached."""
