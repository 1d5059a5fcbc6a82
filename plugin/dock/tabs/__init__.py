"""The dock's tabs, in the order of the job."""
