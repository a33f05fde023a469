"""`replan`: the best plan for a changed study that stays close to today's."""
