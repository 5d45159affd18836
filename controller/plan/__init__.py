"""The day-ahead plan. Only `horizon`, `result` and `document` can be imported without cvxpy."""
