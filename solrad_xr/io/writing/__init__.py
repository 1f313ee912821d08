"""Writing results. Every format, of any size, is made year by year in the way of `delivery`."""
