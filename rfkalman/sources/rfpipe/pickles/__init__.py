"""rfpipe's saved candidates, read without rfpipe and without running any code."""
