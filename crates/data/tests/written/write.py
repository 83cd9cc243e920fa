"""Writes one generated panel as pandas does in each format. Run it here, and then write.R."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import xlwt

random = np.random.default_rng(1)
firms = ["Aare", "Brûlé", "Côte", "Düne", "Elbe", "Fjärd"]
months = pd.period_range("2003-11", periods=8, freq="M")
panel = pd.MultiIndex.from_product([firms, months], names=["firm", "month"]).to_frame(index=False)
panel["size"] = random.choice(["big", "mid", "small"], len(panel))
panel["x"] = random.normal(size=len(panel)).round(3)
panel["y"] = (2 * panel.x + random.normal(size=len(panel))).round(3)
panel.loc[9, "x"] = np.nan
panel = panel.drop(index=20).reset_index(drop=True)
dated = panel.assign(month=panel.month.dt.to_timestamp())
categorical = dated.astype({"firm": "category", "size": "category"})

for name in ["panel.csv", "pandas.csv.gz", "pandas.csv.zip", "pandas.csv.bz2", "pandas.csv.xz"]:
    dated.to_csv(name, index=False)
dated.to_stata("pandas-114.dta", write_index=False, convert_dates={"month": "td"})
dated.to_stata("pandas-117.dta", write_index=False, version=117, convert_strl=["firm"])
categorical.to_stata("pandas-118.dta", write_index=False, version=118, convert_dates={"month": "tm"})
panel.to_parquet("pandas-period.parquet")
categorical.assign(month=dated.month.dt.tz_localize("Asia/Tokyo")).to_parquet("pandas-zone.parquet")

# R's arrow marks a column with a class of its own, such as haven's, in this way.
table = pa.Table.from_pandas(dated).replace_schema_metadata()
marked = pa.field("x", pa.float64(), metadata={"ARROW:extension:name": "arrow.r.vctrs"})
pq.write_table(table.set_column(3, marked, table["x"]), "pandas-extension.parquet")

with pd.ExcelWriter("pandas.xlsx") as book:
    pd.DataFrame({"column": ["x", "y"], "meaning": ["input", "output"]}).to_excel(book, sheet_name="Key", index=False)
    dated.to_excel(book, sheet_name="Data", index=False, startrow=2, startcol=1)
    book.sheets["Data"]["B1"] = "Output by firm"
    book.sheets["Data"][f"B{len(panel) + 5}"] = "Source: generated"

# pandas no longer writes .xls; this is the library that it used.
old_book = xlwt.Workbook()
sheet = old_book.add_sheet("Data")
for row, values in enumerate([dated.columns, *dated.itertuples(index=False)]):
    for column, value in enumerate(values):
        if not pd.isna(value):
            sheet.write(row, column, value, xlwt.easyxf(num_format_str="yyyy-mm" if column == 1 else "General"))
old_book.save("pandas.xls")
