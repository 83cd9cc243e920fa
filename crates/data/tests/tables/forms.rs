//! Each ordinary form of one panel gives the clean file's rows, or a message that names the cause.

use varcoef_data::{Column, Decimal, ReadOptions, Table, TextTable};

use crate::{Row, column, parse, rows, utf16};

const CLEAN: &str = "id,year,y,x
007,1999,1.5,-2
007,2000,1234.25,NA
7,1999,0.125,3e-2
7,2000,-4.75,5
Zürich,1999,6.5,7.5
Zürich,2000,8,9.5
";

fn expected() -> Vec<Row> {
    let values = [(1.5, -2.0), (1234.25, f64::NAN), (0.125, 0.03), (-4.75, 5.0), (6.5, 7.5), (8.0, 9.5)];
    let row = |(row, (y, x)): (usize, (f64, f64))| {
        (["007", "7", "Zürich"][row / 2].to_owned(), row % 2, [Some(y), Some(x).filter(|x| !x.is_nan())])
    };
    values.into_iter().enumerate().map(row).collect()
}

fn each_line(change: impl Fn(usize, &str) -> String) -> String {
    CLEAN.lines().enumerate().map(|(number, line)| change(number, line) + "\n").collect()
}

#[test]
fn every_encoding() {
    let marked = format!("\u{feff}{CLEAN}");
    let windows = encoding_rs::WINDOWS_1252.encode(CLEAN).0.into_owned();
    let forms = [
        CLEAN.into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        windows.clone(),
    ];
    for bytes in forms {
        assert_eq!(rows(&parse(&bytes).unwrap()).unwrap(), expected(), "{bytes:?}");
    }
    assert!(
        parse(windows).unwrap().remarks()[0]
            .to_string()
            .starts_with("the file is not UTF-8, and is read as windows-1252")
    );
    assert!(
        parse(utf16(CLEAN, u16::to_le_bytes)).unwrap_err().to_string().contains("`encoding` names another")
    );

    let mut options = ReadOptions::default();
    options.encoding = Some("windows-1251".into());
    let cyrillic = CLEAN.replace("Zürich", "Київ");
    let table = Table::parse("my.csv", &encoding_rs::WINDOWS_1251.encode(&cyrillic).0, &options).unwrap();
    assert_eq!(rows(&table).unwrap()[5].0, "Київ");
}

#[test]
fn every_layout() {
    let european = CLEAN.replace(',', ";").replace('.', ",");
    let forms = [
        ("CRLF", CLEAN.replace('\n', "\r\n")),
        ("CR", CLEAN.replace('\n', "\r")),
        ("no last line feed", CLEAN.trim_end().to_owned()),
        ("DOS end of file", format!("{CLEAN}\u{1a}")),
        ("tabs", CLEAN.replace(',', "\t")),
        ("bars", CLEAN.replace(',', "|")),
        ("semicolons", CLEAN.replace(',', ";")),
        ("decimal commas", european.clone()),
        ("thousands points", european.replace("1234", "1.234")),
        ("thousands spaces", european.replace("1234", "1\u{a0}234")),
        ("thousands commas", CLEAN.replace("1234.25", "\"1,234.25\"")),
        ("minus signs", CLEAN.replace(",-", ",−")),
        ("negatives in brackets", CLEAN.replace("-4.75", "(4.75)").replace(",-2\n", ",(2)\n")),
        ("a minus sign after", european.replace("-4,75", "4,75-")),
        ("a decomposed accent", CLEAN.replacen('ü', "u\u{308}", 1)),
        (
            "a wrapped header",
            each_line(|n, line| format!("{line},{}", if n == 0 { "\"a,\nb\"" } else { "c" })),
        ),
        (
            "inches among tabs",
            each_line(|n, line| format!("{line},{}", ["c", "\"best", "12\""][n % 3]).replace(',', "\t")),
        ),
        ("quotes among tabs", each_line(|_, line| format!("\"{}\"", line.replace(',', "\"\t\"")))),
        ("padding", each_line(|_, line| format!("  {}\t", line.replace(',', " , ")))),
        ("quotes", each_line(|_, line| format!("\"{}\"", line.replace(',', "\",\"")))),
        ("padded quotes", each_line(|_, line| format!("\"{}\"", line.replace(',', "\", \"")))),
        ("header case", CLEAN.replace("id,year,y,x", "ID,Year,Y,X")),
        ("a title", format!("Growth, by \"canton\n\n{CLEAN}")),
        ("a title in a cell", format!("Table 1,,,\n,,,\n{CLEAN}")),
        ("Excel's separator line", format!("sep=;\n{european}")),
        ("comments", format!("# made by a, b, c, d\n{CLEAN}")),
        ("empty rows", CLEAN.replace("\n7,1999", "\n\n,,,\n  \n7,1999") + "\n\n"),
        ("a footer", format!("{CLEAN}\nSource: the cantons\n")),
        ("a footer from a sheet", format!("{CLEAN},,,\nSource:,the cantons,,\nNote:,in francs,,\n")),
        ("a repeated header", CLEAN.replace("\n7,1999", "\nid,year,y,x\n7,1999")),
        ("trailing separators", each_line(|_, line| format!("{line},"))),
        ("R's row names", each_line(|n, line| if n == 0 { line.to_owned() } else { format!("{n},{line}") })),
        (
            "pandas' index",
            each_line(|n, line| if n == 0 { format!(",{line}") } else { format!("{n},{line}") }),
        ),
        (
            "a note of two lines",
            each_line(|n, line| format!("{line},{}", if n == 3 { "\"a,\nb\"" } else { "c" })),
        ),
        ("years as decimals", CLEAN.replace("1999", "1999.0").replace("2000", "2000.0")),
    ];
    let missing = ["", ".", "na", "N/A", "#N/A", "NaN", "NULL"].map(|code| (code, CLEAN.replace("NA", code)));
    for (form, text) in forms.into_iter().chain(missing) {
        assert_eq!(
            parse(&text).and_then(|table| rows(&table)).map_err(|error| error.to_string()),
            Ok(expected()),
            "{form}"
        );
    }
}

#[test]
fn what_cannot_be_read_is_named_with_its_place() {
    let cases = [
        (String::new(), "the file is empty"),
        ("id,year,y,x\n".to_owned(), "there are no rows under the header"),
        (CLEAN.replace("id,year,y,x\n", ""), "there is no header"),
        (CLEAN.replace(',', " "), "no commas, semicolons, tabs or bars"),
        (CLEAN.replace("0.125", "n.d."), "line 4, column `y`: `n.d.` is not a number"),
        (format!("Title\n\n{}", CLEAN.replace("0.125", "12%")), "line 6, column `y`: `12%` is not a number"),
        (CLEAN.replace("0.125", "inf"), "line 4, column `y`: `inf` is not a number"),
        (CLEAN.replace("0.125", "0,125"), "line 4 has 5 cells, and the header has 4"),
        (CLEAN.replace(",3e-2", ""), "line 4 has 3 cells, and the header has 4"),
        (
            CLEAN.replace("0.125", "\"0,5\""),
            "line 4, column `y`: `0,5` has another decimal mark than `1.5` on line 2",
        ),
        (CLEAN.replace("0.125", "\"0.125"), "line 4 opens a quote that is never closed"),
        (CLEAN.replace("\n7,1999", "\nSecond wave\n7,1999"), "line 4 holds only `Second wave`"),
        (CLEAN.replace("y,x", "y,y"), "columns 3 and 4 are both called `y`"),
        (
            "id;year;y;x\na;1999;1,250;2\na;2000;3,500;4\n".to_owned(),
            "line 2, column `y`: `1,250` could have a decimal mark or a thousands mark",
        ),
        (format!("PK\u{3}\u{4}{CLEAN}"), "the zip file cannot be read"),
        (
            CLEAN.replace(",NA", ",\"NA").replace(",5\n", ",5\"\n"),
            "line 3 opens a quote that takes in the rows after it",
        ),
        (CLEAN.replace("0.125", "0\0"), "line 4 is not text"),
    ];
    for (text, message) in cases {
        let error = parse(&text).and_then(|table| rows(&table)).unwrap_err().to_string();
        assert!(error.starts_with("my.csv: ") && error.contains(message), "{text}: {error}");
    }
}

#[test]
fn options_settle_what_is_ambiguous() {
    let text = b"id;y\na;1,250\nb;-99\n";
    for (decimal, expected) in [(Decimal::Comma, 1.25), (Decimal::Point, 1250.0)] {
        let mut options = ReadOptions::default();
        (options.decimal, options.missing) = (Some(decimal), vec!["-99.0".into()]);
        let numbers = Table::parse("my.csv", text, &options).unwrap().numbers(1).unwrap();
        assert!(numbers[0] == expected && numbers[1].is_nan());
    }
}

#[test]
fn a_missing_code_says_nothing_of_the_decimal_mark() {
    let mut options = ReadOptions::default();
    options.missing = vec!["-99.99".into()];
    let numbers = Table::parse("my.csv", b"id;y\na;-99.99\nb;1,5\n", &options).unwrap().numbers(1).unwrap();
    assert!(numbers[0].is_nan() && numbers[1] == 1.5);
}

#[test]
fn a_pasted_space_or_apostrophe_makes_no_other_label() {
    let table = parse("name,y\nCôte d'Or,1\nCôte\u{a0}d’Or,2\n").unwrap();
    assert_eq!(table.has_label(0, "Côte d'Or").unwrap(), [Some(true); 2]);
}

#[test]
fn namibia_is_not_missing() {
    let table = parse("code,name,y\nZA,South Africa,1\nNA,NA,2\n").unwrap();
    assert_eq!(table.labels(0).unwrap()[1].as_deref(), Some("NA"));
    assert_eq!(table.labels(1).unwrap()[1], None);
}

#[test]
fn a_declared_type_decides_what_a_column_is() {
    let cells = |cells: [&str; 3]| cells.map(|cell| Some(cell.to_owned())).to_vec();
    let levels = vec!["Zu\u{308}rich ".to_owned(), "null".to_owned()];
    let columns = [
        (Column::Text(cells(["1", "NA", "3"])), true, [Some("1"), Some("NA"), Some("3")]),
        (Column::Untyped(cells(["1", "NA", "3"])), false, [Some("1"), None, Some("3")]),
        (Column::Untyped(cells(["<25", "25-64", "65+"])), true, [Some("<25"), Some("25-64"), Some("65+")]),
        (Column::Untyped(cells(["$5", "7 %", "."])), false, [Some("$5"), Some("7 %"), None]),
        (Column::Factor(levels, vec![Some(1), None, Some(0)]), true, [Some("null"), None, Some("Zürich")]),
        (Column::Dates(vec![Some(0), None, Some(-1)]), false, [Some("1970-01-01"), None, Some("1969-12-31")]),
    ];
    for (column, is_categorical, expected) in columns {
        let table = Table::new("my", vec![("a".to_owned(), column)]);
        let labels = table.labels(0).unwrap();
        assert!(
            table.is_categorical(0) == is_categorical && labels.iter().map(Option::as_deref).eq(expected),
            "{labels:?}"
        );
        assert!(table.levels(0).is_none_or(|levels| levels == ["Zürich", "null"]));
    }
}

#[test]
fn one_of_several_stacked_tables() {
    let text = "Made from a database, with missing data as -99.99, or so.\r\n\r\n  Monthly\r\n,Lo,Hi\r\n\
                196307,  1.5, -99.99\r\n196308,  2.5,  3.5\r\n\r\n  Annual\r\n,Lo,Hi\r\n  1964, 10.5, 11.5\r\n\r\nCopyright\r\n";
    let read = |block| {
        let mut options = ReadOptions::default();
        options.block = Some(block);
        Table::parse("my.csv", text.as_bytes(), &options)
            .and_then(|table| table.numbers(column(&table, "Lo")?))
    };
    assert_eq!((read(1).unwrap(), read(2).unwrap()), (vec![1.5, 2.5], vec![10.5]));
    assert!(read(3).unwrap_err().to_string().ends_with("there is no table 3 in it, only 2"));
}

#[test]
fn too_many_columns_are_refused() {
    let line = |cell: &str| vec![cell; 20_001].join(",") + "\n";
    assert!(parse(line("a") + &line("1")).unwrap_err().to_string().contains("limit of 20000"));
}

#[test]
fn written_text_is_never_a_formula_and_reads_back_whole() {
    let cells = ["=1+1", "@a", "-x", "'=b", "-1.5", "a,\"b\""].map(|cell| Some(cell.to_owned()));
    let table = TextTable::of_columns(&[("+name".to_owned(), Column::Text(cells.to_vec()))]);
    let text = table.to_text(b',');
    assert_eq!(text, "'+name\n'=1+1\n'@a\n'-x\n''=b\n-1.5\n\"a,\"\"b\"\"\"\n");
    assert_eq!(TextTable::parse("my.csv", &text).unwrap(), table);
}

#[test]
fn a_named_delimiter_overrides_the_guess() {
    let mut options = ReadOptions::default();
    let names = |options: &ReadOptions| {
        Table::parse("t.csv", b"a,b;c,d\n1,5;2,5\n3,5;4,5\n", options).unwrap().names().to_vec()
    };
    options.delimiter = Some(b',');
    assert_eq!(names(&options), ["a", "b;c", "d"]);
    options.delimiter = Some(b';');
    assert_eq!(names(&options), ["a,b", "c,d"]);
}
