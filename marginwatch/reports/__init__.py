"""What is written for people to read: the rules in force, and the concentration margin workbooks."""
