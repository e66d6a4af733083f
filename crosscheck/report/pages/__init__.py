"""One module for each kind of result, each with `def page(result) -> Page`."""
