"""The dynamic count model: fitting, forecasting and storing it."""
