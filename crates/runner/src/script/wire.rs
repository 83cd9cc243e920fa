//! What the harness and a worker say to each other, in a form that base R reads quickly.
//!
//! A message is three 32-bit counts (of texts, of their bytes and of numbers), the texts with a zero byte after each,
//! and the numbers as doubles, all little-endian.
//!
//! | From | Texts | Numbers |
//! |---|---|---|
//! | The worker, once | Its token; what it has loaded | |
//! | The harness, for a batch of calls | For each call, its columns' names | The count of new forms; then for each call its form, its seed's high and low 32 bits, its rows, its points and their coordinates |
//! | The harness, for each new form | For each field its kind, its name and any word | The form's number; then each field's value |
//! | The harness | | For each call, one column after another, and then its points |
//! | The worker | What it has newly loaded; then for each remark its call, its kind and its text | Its CPU seconds so far; then for each call that did not fail, each outcome's count of values and those |

use std::collections::HashSet;
use std::io;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::mpsc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use varcoef_dgp::Columns;
use varcoef_syntax::Settings;

/// It stands between the names in one text.
const SEPARATOR: &str = "\x1f";

pub(super) struct Packet {
    pub texts: Vec<String>,
    pub numbers: Vec<f64>,
}

/// What all the calls for one cell or one design have in common. A worker is sent it once.
#[derive(Clone, Default)]
pub(super) struct Form {
    pub id: usize,
    pub settings: Settings,
    /// The names to read from the result. With none, all are read.
    pub wanted: Vec<&'static str>,
    /// The columns that hold integers.
    pub indices: Vec<&'static str>,
    /// The names of the coefficients, by which a vector that has names is put in order.
    pub terms: Vec<String>,
}

pub(super) struct Call<'a> {
    pub form: &'a Form,
    pub seed: u64,
    /// The sample, which `generate` lacks.
    pub columns: &'a [(String, Vec<f64>)],
    /// Where a curve is wanted, as a column for each smoothing variable.
    pub points: &'a [Vec<f64>],
}

/// What one call gave.
pub(super) struct Answer {
    /// Or the reason for its failure.
    pub values: Result<Columns, String>,
    pub warnings: Vec<String>,
    /// The seeds that the script set, each with its place.
    pub seeds: Vec<String>,
}

/// The messages that ask for some `calls`, of a worker that already has the forms which are `known`.
pub(super) fn request(calls: &[&Call], known: &mut HashSet<usize>) -> Vec<u8> {
    let forms: Vec<&Form> = calls.iter().map(|call| call.form).filter(|form| known.insert(form.id)).collect();
    let (mut names, mut table, mut data) = (Vec::new(), vec![forms.len() as f64], Vec::<&[f64]>::new());
    for &&Call { form, seed, columns, points } in calls {
        names.push(Vec::from_iter(columns.iter().map(|own| own.0.as_str())).join(SEPARATOR));
        let (rows, count) =
            (columns.first().map_or(0, |own| own.1.len()), points.first().map_or(0, Vec::len));
        let halves = [(seed >> 32) as u32, seed as u32].map(|half| half as usize);
        table.extend([form.id, halves[0], halves[1], rows, count, points.len()].map(|number| number as f64));
        data.extend(columns.iter().map(|own| &own.1).chain(points).map(Vec::as_slice));
    }
    let mut bytes = Vec::new();
    append(&mut bytes, &names, &[&table]);
    for form in forms {
        let settings =
            form.settings.iter().map(|(name, value)| match (value.as_truth(), value.as_number()) {
                (Some(truth), _) => (["truth", name, ""], f64::from(truth)),
                (_, Some(number)) => (["number", name, ""], number),
                _ => (["word", name, value.as_word().unwrap_or_default()], 0.0),
            });
        let wanted = form.wanted.iter().map(|name| ["wanted", name, ""]);
        let indices = form.indices.iter().map(|name| ["index", name, ""]);
        let lists = wanted.chain(indices).chain(form.terms.iter().map(|name| ["term", name, ""]));
        let (fields, values): (Vec<_>, Vec<_>) = settings.chain(lists.map(|field| (field, 0.0))).unzip();
        append(&mut bytes, fields.as_flattened(), &[&[form.id as f64], &values]);
    }
    append(&mut bytes, &[""; 0], &data);
    bytes
}

/// The answer to each of the `calls`, from a worker's `remarks` and the `numbers` after its CPU time.
pub(super) fn answers(calls: &[&Call], remarks: &[String], mut numbers: &[f64]) -> Vec<Answer> {
    let mut remarks = remarks.as_chunks::<3>().0.iter().peekable();
    let answer = |(position, call): (usize, &&Call)| {
        let mut names: Vec<&str> = call.form.wanted.clone();
        let (mut failure, mut warnings, mut seeds) = (None, Vec::new(), Vec::new());
        while let Some([_, kind, text]) = remarks.next_if(|[own, ..]| own.parse() == Ok(position)) {
            match kind.as_str() {
                "failure" => failure = Some(text.clone()),
                "warning" => warnings.push(text.clone()),
                "seed" => seeds.push(text.clone()),
                _ => names = text.split_terminator(SEPARATOR).collect(),
            }
        }
        let values = |name: &str| {
            let count = *numbers.split_off_first()? as usize;
            Some((name.to_owned(), numbers.split_off(..count)?.to_vec()))
        };
        let values = match failure {
            Some(reason) => Err(reason),
            None => names
                .into_iter()
                .map(values)
                .collect::<Option<_>>()
                .ok_or_else(|| "the answer is garbled".into()),
        };
        Answer { values, warnings, seeds }
    };
    calls.iter().enumerate().map(answer).collect()
}

fn append(bytes: &mut Vec<u8>, texts: &[impl AsRef<str>], numbers: &[&[f64]]) {
    let text: String = texts.iter().map(|text| text.as_ref().replace('\0', " ") + "\0").collect();
    let count: usize = numbers.iter().map(|part| part.len()).sum();
    bytes.reserve(12 + text.len() + 8 * count);
    for length in [texts.len(), text.len(), count] {
        bytes.extend((length as u32).to_le_bytes());
    }
    bytes.extend(text.as_bytes());
    for part in numbers {
        bytes
            .extend_from_slice(Vec::from_iter(part.iter().map(|number| number.to_le_bytes())).as_flattened());
    }
}

pub(super) fn read(stream: &mut impl Read) -> io::Result<Packet> {
    let mut header = [[0; 4]; 3];
    stream.read_exact(header.as_flattened_mut())?;
    let [_, text_bytes, count] = header.map(|bytes| u32::from_le_bytes(bytes) as usize);
    // Memory is taken only as the bytes arrive, whatever the header claims.
    let (mut body, length) = (Vec::new(), text_bytes + 8 * count);
    if stream.take(length as u64).read_to_end(&mut body)? < length {
        return Err(io::ErrorKind::UnexpectedEof.into());
    }
    let (text, numbers) = body.split_at(text_bytes);
    Ok(Packet {
        texts: String::from_utf8_lossy(text).split_terminator('\0').map(str::to_owned).collect(),
        numbers: numbers.as_chunks().0.iter().copied().map(f64::from_le_bytes).collect(),
    })
}

/// The connection to a worker.
///
/// After a read or a write has timed out, Windows leaves a socket in a state in which it must not be used. So a thread
/// of its own waits on the socket without a limit, and the caller waits for that thread a moment at a time.
pub(super) struct Channel {
    stream: TcpStream,
    requests: Sender<Vec<u8>>,
    replies: Receiver<Packet>,
}

impl Channel {
    pub fn new(stream: TcpStream) -> io::Result<Self> {
        stream.set_nodelay(true)?;
        stream.set_read_timeout(None)?;
        let (requests, to_send) = mpsc::channel::<Vec<u8>>();
        let (received, replies) = mpsc::channel();
        let mut own = stream.try_clone()?;
        std::thread::Builder::new().spawn(move || -> Option<()> {
            loop {
                own.write_all(&to_send.recv().ok()?).ok()?;
                received.send(read(&mut own).ok()?).ok()?;
            }
        })?;
        Ok(Self { stream, requests, replies })
    }

    pub fn send(&self, request: Vec<u8>) {
        // A connection that has failed shows in the reply.
        _ = self.requests.send(request);
    }

    pub fn reply(&self, longest: Duration) -> Result<Packet, RecvTimeoutError> {
        self.replies.recv_timeout(longest)
    }

    /// Tells the worker that no request will follow.
    pub fn close(&self) {
        // One that does not hear this is killed.
        _ = self.stream.shutdown(Shutdown::Write);
    }
}

impl Drop for Channel {
    /// Frees the thread, even if a child of the worker still holds the other end.
    fn drop(&mut self) {
        _ = self.stream.shutdown(Shutdown::Both);
    }
}

#[test]
fn a_wait_that_runs_out_is_no_timeout_of_the_socket_and_loses_no_byte() {
    let listener = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let mut worker = TcpStream::connect(listener.local_addr().unwrap()).unwrap();
    let stream = listener.accept().unwrap().0;
    // As for the greeting.
    stream.set_read_timeout(Some(Duration::from_millis(1))).unwrap();
    let channel = Channel::new(stream).unwrap();
    assert_eq!([channel.stream.read_timeout().unwrap(), channel.stream.write_timeout().unwrap()], [None; 2]);

    channel.send(Vec::new());
    for part in [&[0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0][..], &2.5f64.to_le_bytes()] {
        assert!(matches!(channel.reply(Duration::from_millis(20)), Err(RecvTimeoutError::Timeout)));
        worker.write_all(part).unwrap();
    }
    assert_eq!(channel.reply(Duration::from_secs(60)).unwrap().numbers, [2.5]);
}
