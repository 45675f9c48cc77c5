"""From a model to its verdicts: the plan, the loop that runs it, and the stages."""
