"""What a worker does with a task whose lease it holds."""
