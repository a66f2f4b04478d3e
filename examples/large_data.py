"""
A large cohort on two threads
=============================

Threads share one fit and one prediction. They change the time that these take, and no digit of the results.
"""

import matplotlib.pyplot as plt
import numpy as np

from skcensor import SplineCox
from skcensor.datasets import make_visit_data

X, y = make_visit_data(200_000, random_state=0)
model = SplineCox(n_jobs=2).fit(X, y)
print(model.summary())
print("The same on one thread:", np.array_equal(SplineCox().fit(X, y).coef_, model.coef_))

times = np.linspace(0.05, 5, 50)
low, middle, high = np.quantile(model.predict_survival_function(X, times), [0.05, 0.5, 0.95], axis=0)
plt.fill_between(times, low, high, alpha=0.3, label="central 90% of the rows")
plt.plot(times, middle, label="median row")
plt.xlabel("Time")
plt.ylabel("Survival")
plt.legend()
