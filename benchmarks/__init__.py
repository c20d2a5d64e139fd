"""A folder for each question: accuracy, speed, the device and the papers. What they share lies beside them."""
