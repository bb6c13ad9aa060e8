import pandas as pd

from keeflib.clocks._noise import first_guess


def test_the_order_of_the_clocks_comes_from_the_data_and_not_from_hashes():
    links = pd.DataFrame({"station": list("ABCDEFGHIJ"), "against": list("abcdefghij")})
    points = links.assign(mjd=60000.0, difference_ns=0.0, scatter_ns=1.0, count=1)
    assert "".join(first_guess(points, "elsewhere").clocks) == "JjIiHhGgFfEeDdCcBbAa"
