"""The table of size limits, from the constants that enforce them."""

from tests.docs.tables import print_table
from varstream.messages import fields, forecasts, positions
from varstream.stages.config import portfolios, risk, scenarios
from varstream.stages.core import stage
from varstream.stages.forecaster import instrument
from varstream.stages.forecaster.intraday import bars
from varstream.stages.portfolio import positions_relay


def table():
    limits = {
        "Bytes in a record, except in a restatement": fields.LARGEST_RECORD,
        "Characters in a name": fields.LONGEST_NAME,
        "Instruments in a partition, and likewise series from outside sources": stage.MOST_SERIES,
        "Rows in a forecast (models x confidences x horizons)": forecasts.MOST_ROWS,
        "Members of a universe": fields.MOST_MEMBERS,
        "Bytes in the names of a universe's members": risk._MOST_NAME_BYTES,
        "Bytes in all risk settings, as JSON": risk._MOST_BYTES,
        "Stress scenarios": scenarios.MOST_SCENARIOS,
        "Positions in a book": positions.MOST_POSITIONS,
        "Portfolios in a partition": positions_relay._MOST_PORTFOLIOS,
        "Levels in a tree of portfolios": portfolios._MOST_LEVELS,
        "Bars of an instrument in a day, after which only new prices are taken": bars.MOST_LOGGED,
        "Adjustments of an instrument": instrument._MOST_ADJUSTMENTS,
        "Withdrawn days of an instrument that can still change": instrument._MOST_WITHDRAWN,
    }
    print_table(["What", "At most"], ((what, f"{most:,}") for what, most in limits.items()))
