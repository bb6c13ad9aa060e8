import numpy as np

from keeflib.earth.table import COLUMNS, make_table


def test_columns_come_in_order_and_rows_by_epoch():
    table = make_table(
        [60002, 60000], note=["b", "a"], technique="vlbi", corr_x_y=0.1, x_mas=[2, 1], dx_mas=np.nan
    )
    assert list(table) == [*COLUMNS, "corr_x_y", "technique", "note"]
    assert table.x_mas.tolist() == [1, 2] and table.note.tolist() == ["a", "b"]
    assert table.date.tolist() == ["2023-02-25", "2023-02-27"]
    assert table.y_mas.isna().all() and not table.predicted.any()


def test_a_row_is_predicted_if_either_part_is():
    table = make_table([60000, 60001, 60002], pole_predicted=[0, 1, 0], predicted=[0, 0, 1])
    assert table.predicted.tolist() == [False, True, True]
    assert table.ut1_predicted.tolist() == [False, False, True]


def test_each_row_gets_the_ut1_that_it_lacks():
    table = make_table([60000, 60001], ut1_utc_ms=[-15, np.nan], ut1_tai_ms=[np.nan, -37016])
    assert table.ut1_utc_ms.tolist() == [-15, -16] and table.ut1_tai_ms.tolist() == [-37015, -37016]
