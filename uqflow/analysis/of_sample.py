"""Statistics straight from the runs."""

from collections.abc import Sequence

import numpy as np
from scipy import stats

from ..arrays import Floats
from .limit_states import LimitStates, margins
from .summary import QUANTILES, Moments, Probability, Summary


def summarise_sample(values: Floats, outputs: Sequence[str], limit_states: LimitStates) -> Summary:
    """Summarise the values `(n, m)` of a random design, NaN where a run failed.

    The intervals take the runs as independent, which errs on the wide side for Sobol and Latin
    hypercube designs. Those of probabilities allow for the failed runs lying on either side.
    """
    lost = np.isnan(values[:, 0])
    values, count, failed = values[~lost], int(np.sum(~lost)), int(np.sum(lost))
    freedom = count - 1 or np.nan
    moments = Moments.of(values)
    moments = moments._replace(covariance=moments.covariance * count / freedom)
    sides = stats.t.ppf(0.975, freedom) * np.array([[-1], [1]])

    # Bonett's interval, which allows for the kurtosis: the chi-square one holds for normal outputs alone.
    log_variance_error = np.sqrt((np.nan_to_num(moments.kurtosis, nan=3) - (count - 3) / count) / freedom)
    small_sample = count / (count - 1.96) if count > 3 else np.nan
    std_interval = moments.std * np.sqrt(small_sample * np.exp(sides * small_sample * log_variance_error))

    # A quantile beyond the most extreme run is unknown.
    levels = np.array(QUANTILES)
    resolved = np.minimum(levels, 1 - levels) * count > 1 - 1e-9
    quantiles = np.where(resolved[:, None], np.quantile(values, levels, axis=0), np.nan)

    probabilities = {}
    for name, margin in margins(limit_states, outputs, values).items():
        probabilities[name] = Probability.counted(count, int(np.sum(margin < 0)), failed)
    mean_interval = moments.mean + sides * moments.std / np.sqrt(count)
    return Summary(moments, mean_interval, std_interval, quantiles, probabilities)
