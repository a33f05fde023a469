"""What flows between the stages: studies, scenarios and plans, with their readers and checks."""
