"""What a report says of a study, as rows of numbers and estimates."""
