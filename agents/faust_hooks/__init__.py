"""The only code that touches Faust's or aiokafka's private parts."""
