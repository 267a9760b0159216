"""DuckDB as a peer for our reading with Arrow: from two clean exports to a grid of offers and one of spend."""

import duckdb
import numpy as np


def read_with_duckdb(sends, orders):
    """It is told the headings, the types and the calendar, all of which our reader has to find out."""
    with duckdb.connect(config={"memory_limit": "2GB", "preserve_insertion_order": False}) as database:
        week = "((day - DATE '2024-01-07') // 7)::SMALLINT AS week"
        database.execute(
            f"CREATE TABLE sends AS SELECT customer, {week}, campaign LIKE '%Picked%' AS targeted FROM read_csv(?, "
            "header = true, columns = {customer: 'VARCHAR', day: 'DATE', campaign: 'VARCHAR'})",
            [str(sends)],
        )
        database.execute(
            f"CREATE TABLE orders AS SELECT customer, {week}, total FROM (SELECT customer, time::DATE AS day, total "
            "FROM read_csv(?, header = true, columns = {customer: 'VARCHAR', time: 'TIMESTAMP', total: 'DOUBLE'}))",
            [str(orders)],
        )
        database.execute(
            "CREATE TABLE customers AS SELECT customer, row_number() OVER (ORDER BY customer) - 1 AS number "
            "FROM (SELECT customer FROM sends UNION SELECT customer FROM orders)"
        )
        shape = database.sql("SELECT (SELECT count(*) FROM customers), max(week) + 1 FROM sends").fetchall()[0]
        offer, spend = np.zeros(shape, np.uint8), np.zeros(shape)
        # Grouping in SQL takes several times as long as adding the joined rows to the grids.
        for table, column, grid, merge in (
            ("sends", "targeted", offer, np.maximum),
            ("orders", "total", spend, np.add),
        ):
            joined = f"SELECT number * {shape[1]} + week, {column} FROM {table} JOIN customers USING (customer)"
            for batch in database.sql(joined).to_arrow_reader(10**6):
                cells, values = (one.to_numpy(zero_copy_only=False) for one in batch.columns)
                merge.at(grid.ravel(), cells, values.astype(grid.dtype))
    return offer, spend
