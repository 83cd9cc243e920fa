//! Parquet files, with the types that other programs give their columns.

use polars::prelude::{Column, DataFrame, DataType, ParquetWriter, TimeUnit};

use crate::{parse, rows};

fn file(id: Column, year: Column) -> Vec<u8> {
    let (y, x) =
        (Column::new("y".into(), [Some(1.5f32), None, Some(3.0)]), Column::new("x".into(), [4i16, 5, -6]));
    let mut bytes = Vec::new();
    ParquetWriter::new(&mut bytes)
        .finish(&mut DataFrame::new_infer_height(vec![id, year, y, x]).unwrap())
        .unwrap();
    bytes
}

#[test]
fn every_type_of_time_and_identifier_reads_as_the_text_does() {
    let long = (1i64 << 60) + 1;
    let expected =
        rows(&parse(format!("id,year,y,x\n{long},1970,1.5,4\n7,1971,,5\n7,1973,3,-6\n")).unwrap()).unwrap();
    let days = Column::new("year".into(), [0i32, 365, 1096]).cast(&DataType::Date).unwrap();
    let times = [
        Column::new("year".into(), [1970i32, 1971, 1973]),
        Column::new("year".into(), [1970.0, 1971.0, 1973.0]),
        days.cast(&DataType::Datetime(TimeUnit::Nanoseconds, None)).unwrap(),
        days,
    ];
    for year in times {
        for id in
            [Column::new("id".into(), [long, 7, 7]), Column::new("id".into(), [&long.to_string(), "7", "7"])]
        {
            assert_eq!(rows(&parse(file(id, year.clone())).unwrap()).unwrap(), expected, "{}", year.dtype());
        }
    }
}

#[test]
fn a_file_cut_short_and_text_among_numbers_are_named() {
    let bytes = file(Column::new("id".into(), ["1", "two", "3"]), Column::new("year".into(), [1, 2, 3]));
    assert!(
        parse(&bytes[..bytes.len() - 20]).unwrap_err().to_string().starts_with("my.csv: the Parquet file")
    );
    assert!(
        parse(&bytes)
            .unwrap()
            .numbers(0)
            .unwrap_err()
            .to_string()
            .contains("row 2, column `id`: `two` is not a number")
    );
}
