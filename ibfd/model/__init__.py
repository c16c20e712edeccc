"""The system model, equations (2)-(13). Nothing here imports a solver."""
