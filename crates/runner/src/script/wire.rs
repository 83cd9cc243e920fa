//! What the harness and a worker say to each other, in a form that base R reads quickly.
//!
//! A message is three 32-bit counts (of texts, of their bytes and of numbers), the texts with a zero byte after each,
//! and the numbers as doubles, all little-endian.
//!
//! | From | Texts | Numbers |
//! |---|---|---|
//! | The worker, once | Its token; what it has loaded | |
//! | The harness | The name and value of each setting that is a word | The seed's high and low 32 bits |
//! | The harness | The names of the other settings | Their values |
//! | The harness | The names of the columns | One column after another |
//! | The worker | The reason for a failure, or nothing; what it has newly loaded; the seeds that the script set; then the warnings | Its CPU seconds so far; then the outcomes |

use std::io;
use std::io::{Read, Write};
use std::net::{Shutdown, TcpStream};
use std::sync::mpsc;
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::Duration;

use varcoef_syntax::Settings;

/// No worker's message is longer, so one that claims to be is not a worker's.
const MOST_BYTES: usize = 1 << 26;

pub(super) struct Packet {
    pub texts: Vec<String>,
    pub numbers: Vec<f64>,
}

/// The three messages that ask for one call of `analyse`.
pub(super) fn request(columns: &[(&str, Vec<f64>)], settings: &Settings, seed: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    let words = settings.iter().filter_map(|(name, value)| Some([name, value.as_word()?]));
    let halves = [(seed >> 32) as u32, seed as u32].map(f64::from);
    append(&mut bytes, &words.flatten().collect::<Vec<_>>(), &[&halves]);
    let (names, values): (Vec<&str>, Vec<f64>) =
        settings.iter().filter_map(|(name, value)| Some((name, value.as_number()?))).unzip();
    append(&mut bytes, &names, &[&values]);
    let (names, values): (Vec<&str>, Vec<&[f64]>) =
        columns.iter().map(|(name, values)| (*name, values.as_slice())).unzip();
    append(&mut bytes, &names, &values);
    bytes
}

fn append(bytes: &mut Vec<u8>, texts: &[&str], numbers: &[&[f64]]) {
    let text: String = texts.iter().map(|text| text.replace('\0', " ") + "\0").collect();
    let count: usize = numbers.iter().map(|part| part.len()).sum();
    bytes.reserve(12 + text.len() + 8 * count);
    for length in [texts.len(), text.len(), count] {
        bytes.extend((length as u32).to_le_bytes());
    }
    bytes.extend(text.as_bytes());
    for number in numbers.iter().copied().flatten() {
        bytes.extend_from_slice(&number.to_le_bytes());
    }
}

pub(super) fn read(stream: &mut impl Read) -> io::Result<Packet> {
    let mut header = [[0; 4]; 3];
    stream.read_exact(header.as_flattened_mut())?;
    let [_, text_bytes, count] = header.map(|bytes| u32::from_le_bytes(bytes) as usize);
    if text_bytes > MOST_BYTES || count > MOST_BYTES / 8 {
        return Err(io::ErrorKind::InvalidData.into());
    }
    let mut body = vec![0; text_bytes + 8 * count];
    stream.read_exact(&mut body)?;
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
