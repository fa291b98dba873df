"""The tasks: each takes points and a network to a result that can be printed, saved and drawn.

Each task has a folder, and imports no other task. `task` says what a task declares and runs it,
`result` is what all results share, and `catalogue` lists the tasks.
"""
