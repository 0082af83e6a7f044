"""The service's HTTP routes, behind API Gateway."""
