"""What only a trial does to a store: quick copies, moves in one step, and closing positions."""
