"""The risk desk: a web page, JSON routes and the member feed, served from outside the workers."""
