"""Exchanges' risk parameter files in SPAN 4.00 XML, and margins worked out from them."""
