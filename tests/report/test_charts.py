import pandas as pd

from sae_report.charts import Chart, drawing


def test_the_trend_over_a_dummy_joins_its_two_means():
    x = pd.Series([0.0] * 90 + [1.0] * 10)
    y = pd.Series([-1.0] * 45 + [1.0] * 45 + [0.5] * 10)
    with drawing(Chart("", "")) as canvas:
        canvas.trend(x, y)
        assert canvas.axes.lines[0].get_xydata().tolist() == [[0, 0], [1, 0.5]]
