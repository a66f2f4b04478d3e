"""Run before each page's code, so that it shows what a script would: its prints and its figures."""

import matplotlib
import pandas as pd
from IPython import get_ipython

get_ipython().ast_node_interactivity = "none"
matplotlib.rcParams["figure.figsize"] = 6.4, 4.0
pd.options.display.width, pd.options.display.max_columns = 105, 20
