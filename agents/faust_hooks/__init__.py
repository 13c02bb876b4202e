"""The only code that touches Faust's private parts."""
