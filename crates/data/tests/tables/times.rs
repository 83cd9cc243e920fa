//! Times are ordered as times, and a skipped one is a gap.

use varcoef_data::{DateOrder, ReadOptions, Result, Table, Times};

pub fn read(cells: &[impl AsRef<str>], order: Option<DateOrder>) -> Result<Times> {
    let rows: String = cells.iter().map(|cell| format!("\"{}\",1.5,2\n", cell.as_ref())).collect();
    let mut options = ReadOptions::default();
    options.date_order = order;
    Table::parse("my.csv", format!("time,y,x\n{rows}").as_bytes(), &options)?.times(0)
}

#[test]
fn every_spelling_of_a_period_the_next_and_the_third_after() {
    let spellings = [
        ("9", "10", "12", "9"),
        ("1990", "1995", "2005", "1990"),
        ("9.0e+00", "1.0e+01", "1.2e+01", "9"),
        ("196312", "196401", "196403", "1963-12"),
        ("1963m9", "1963M10", "1963m12", "1963-09"),
        ("1963-12", "1964-01", "1964-03", "1963-12"),
        ("Dec 1963", "January 1964", "1964 Mar", "1963-12"),
        ("1963Q4", "1964q1", "1964-Q3", "1963Q4"),
        ("19634", "19641", "19643", "1963Q4"),
        ("1963-10-01", "1964-01-01", "1964-07-01", "1963Q4"),
        ("1963-12-31", "1964-01-31", "1964-03-31", "1963-12"),
        ("31/12/1963", "31/01/1964", "31/03/1964", "1963-12"),
        ("12/31/1963", "1/31/1964", "3/31/1964", "1963-12"),
        ("01.12.1963", "01.01.1964", "01.03.1964", "1963-12"),
        ("31dec1963", "31jan1964", "31mar1964", "1963-12"),
        ("1963-12-31 00:00:00", "1964-12-31T00:00:00Z", "1966-12-31", "1963"),
        ("20240105", "20240112", "20240126", "2024-01-05"),
    ];
    for (first, second, fourth, label) in spellings {
        let times = read(&[fourth, first, "NA", second], None).unwrap();
        assert_eq!(times.periods(), [Some(3), Some(0), None, Some(1)], "{first}");
        assert_eq!(times.label(0).as_deref(), Some(label));
    }
}

#[test]
fn a_weekend_is_no_gap_in_daily_data() {
    let times = read(&["2024-01-04", "2024-01-05", "2024-01-08"], None).unwrap();
    assert_eq!(times.periods(), [Some(0), Some(1), Some(2)]);
}

#[test]
fn a_year_or_a_quarter_locates_its_months() {
    let times = read(&["196311", "196312", "196401", "196404"], None).unwrap();
    assert_eq!(
        ["1963", "1964Q1", "196404", "soon"].map(|text| times.locate(text)),
        [Some([0, 2]), Some([2, 3]), Some([3, 6]), None]
    );
}

#[test]
fn what_is_ambiguous_or_no_time_is_named() {
    let stray: Vec<String> = (1..=13).map(|month| format!("1963{month:02}")).collect();
    let cases = [
        (
            vec!["01/02/2024", "01/03/2024"],
            "line 2, column `time`: `01/02/2024` could have its day or its month first",
        ),
        (vec!["1963Q1", "1963Q5"], "line 3, column `time`: `1963Q5` is not a time"),
        (vec!["2023-01-31", "2023-02-29"], "line 3, column `time`: `2023-02-29` is not a time"),
        (vec!["1963.1", "1963.2"], "`1963.1` can be read in more than one way"),
        (vec!["1/2/63", "1/3/63"], "a date with its century"),
        (vec!["1963Q1", "1963m4"], "`1963m4` is another kind of time than `1963Q1` on line 2"),
        (
            stray.iter().map(String::as_str).collect(),
            "line 14, column `time`: `196313` is not a year and a month",
        ),
    ];
    for (cells, message) in cases {
        let error = read(&cells, None).unwrap_err().to_string();
        assert!(error.contains(message), "{error}");
    }
    let label = |order| read(&["01/02/2024", "01/03/2024"], Some(order)).unwrap().label(0).unwrap();
    assert_eq!([DateOrder::DayFirst, DateOrder::MonthFirst].map(label), ["2024-02", "2024-01-02"]);
}
