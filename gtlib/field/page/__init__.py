"""The form and the figures of the your_data notebook."""
