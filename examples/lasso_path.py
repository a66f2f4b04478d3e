"""
Select a few covariates among thousands
=======================================

Five of 2,000 simulated genes change the hazard of 300 subjects, whose events are seen only between visits.
The lasso's penalty is chosen by cross-validation along its path.
"""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from skcensor import RegularizationPathCV, SplineCox
from skcensor.plotting import RegularizationPathDisplay, SelectionPathDisplay

generator = np.random.default_rng(0)
X = pd.DataFrame(generator.normal(size=(300, 2000))).add_prefix("gene ")
risk = X.iloc[:, :5] @ [0.9, -0.8, 0.7, -0.6, 0.5]
month = np.floor(10 * (generator.exponential(size=300) * np.exp(-risk)) ** 0.5)
y = np.column_stack([np.minimum(month, 18), np.where(month < 18, month + 1, np.inf)])

search = RegularizationPathCV(SplineCox(l1_ratio=1), alphas=30, alpha_min_ratio=0.1).fit(X, y)
print(search.summary(exponentiate=True))

figure, (left, right) = plt.subplots(1, 2, figsize=(11, 4), layout="constrained")
SelectionPathDisplay.from_estimator(search, ax=left)
RegularizationPathDisplay.from_estimator(search, ax=right)
