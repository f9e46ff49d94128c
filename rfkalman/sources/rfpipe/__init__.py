"""rfpipe's candidates: live, pickled, or made again from an SDM."""
