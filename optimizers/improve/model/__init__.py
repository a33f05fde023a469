"""What `improve` adds to the planning models: learnt prices, risk terms and retiming."""
