"""Lays a clearing corporation's or broker's margin table beside our own figures."""
