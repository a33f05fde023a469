"""Racing plans on common simulated days, for any planner that lets the simulator choose."""
