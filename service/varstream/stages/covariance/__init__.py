"""The covariance stage: members' returns and positions in; matrices and portfolios' risk out.

`universe` decides when a day closes, and what a correction revises. `publisher` sends each closed
day's matrices and portfolio forecasts. The returns and matrices themselves are in `stages.market`.
"""
