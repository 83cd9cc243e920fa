//! One interpreter with a script loaded, which answers a batch of calls at a time.
//!
//! They talk over the loopback interface: that is the one channel beside the standard streams which base R has on every
//! system, and it leaves those streams to the script. The port is open only until the worker has shown its token.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read};
use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::process::ExitStatus;
use std::sync::mpsc::RecvTimeoutError;
use std::time::{Duration, Instant};

use varcoef_models::stop_if_cancelled;

use super::Script;
use super::process::{Interpreter, describe};
use super::wire::{self, Answer, Call, Channel};

/// How often a wait looks at the process, the time and the wish to stop.
const TICK: Duration = Duration::from_millis(50);
/// The tick of a wait that cannot block, and so must poll.
const SHORT_TICK: Duration = Duration::from_millis(4);
/// Libraries can be slow to load from a cluster's disks, however short the limit for a call is.
const LEAST_TIME_TO_LOAD: Duration = Duration::from_secs(120);
const TIME_TO_GREET: Duration = Duration::from_secs(10);
const LONGEST_GREETING: u64 = 1 << 26;
const TIME_TO_LEAVE: Duration = Duration::from_secs(2);

pub(super) enum NoStart {
    Interpreter(io::Error),
    /// The script did not load, for this reason.
    Script(String),
    System(io::Error),
}

impl From<io::Error> for NoStart {
    fn from(error: io::Error) -> Self {
        Self::System(error)
    }
}

/// Why a call has no answer. The worker is of no further use.
#[derive(Clone, Copy)]
pub(super) enum Lost {
    Ended(ExitStatus),
    OutOfTime,
}

pub(super) struct Worker {
    pub process: Interpreter,
    channel: Channel,
    time_limit: Duration,
    /// The CPU seconds that calls have been charged with.
    charged: f64,
    /// The forms that it has been sent.
    forms: HashSet<usize>,
    pub pace: Pace,
}

/// How many calls or samples to take together: enough that the messages cost little, and so few that a kill loses little.
#[derive(Default)]
pub(crate) struct Pace(usize);

impl Pace {
    const BATCH: Duration = Duration::from_millis(40);
    const MOST: usize = 512;

    pub fn count(&self) -> usize {
        self.0.max(1)
    }

    /// Notes that `count` of them have been done `since` then.
    pub fn note(&mut self, count: usize, since: Instant) {
        let fitting = count as f64 * Self::BATCH.div_duration_f64(since.elapsed());
        self.0 = (fitting as usize).min(2 * self.count()).min(Self::MOST);
    }
}

/// A wait for a process. Time is counted in ticks, so a job that is suspended does not run out of it.
struct Wait<'a> {
    process: &'a mut Interpreter,
    left: Duration,
}

impl Wait<'_> {
    /// Notes that `tick` has passed.
    fn passed(&mut self, tick: Duration) -> Result<(), Lost> {
        stop_if_cancelled();
        if let Some(status) = self.process.status() {
            return Err(Lost::Ended(status));
        }
        self.process.limit_printed();
        self.left = self.left.saturating_sub(tick);
        if self.left.is_zero() { Err(Lost::OutOfTime) } else { Ok(()) }
    }

    fn sleep(&mut self) -> Result<(), Lost> {
        std::thread::sleep(SHORT_TICK);
        self.passed(SHORT_TICK)
    }

    fn until_lost(&mut self) -> Lost {
        loop {
            if let Err(lost) = self.sleep() {
                return lost;
            }
        }
    }
}

impl Worker {
    /// Returns when the script is loaded, with the worker's report of what else it has loaded.
    pub fn start(script: &Script) -> Result<(Self, String), NoStart> {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0))?;
        listener.set_nonblocking(true)?;
        // The standard library takes these hashes' keys from the system's source of randomness.
        let token = [0, 1].map(|half| format!("{:016x}", RandomState::new().hash_one(half))).concat();
        let folder = tempfile::Builder::new().prefix("varcoef-").tempdir()?;
        let mut command = script.language.command(&script.interpreter, folder.path())?;
        command
            .current_dir(script.code.script().with_file_name("."))
            .env("VARCOEF_WORKER_DOOR", format!("{} {token}", listener.local_addr()?.port()))
            .env("VARCOEF_WORKER_SCRIPT", script.code.script().file_name().unwrap_or_default())
            .env("VARCOEF_WORKER_FUNCTION", script.function());
        let mut process = Interpreter::spawn(command, folder).map_err(NoStart::Interpreter)?;

        let time_to_load = script.time_limit.max(LEAST_TIME_TO_LOAD);
        let mut wait = Wait { process: &mut process, left: time_to_load };
        let lost = loop {
            if let Some((stream, loaded)) = greeted(&listener, &token) {
                let channel = Channel::new(stream)?;
                let (time_limit, forms, pace) = (script.time_limit, HashSet::new(), Pace::default());
                return Ok((Self { process, channel, time_limit, charged: 0.0, forms, pace }, loaded));
            }
            if let Err(lost) = wait.sleep() {
                break lost;
            }
        };
        let printed = process.take_printed();
        Err(NoStart::Script(match lost {
            Lost::Ended(status) if status.code() == Some(1) && !printed.trim().is_empty() => printed,
            Lost::Ended(status) => format!("{printed}{} {}", script.interpreter.display(), describe(status)),
            Lost::OutOfTime => format!("{printed}it is still loading after {} s", time_to_load.as_secs()),
        }))
    }

    /// What the worker has newly loaded with its answers, and the CPU seconds that it has used since the last ones.
    pub fn call(&mut self, calls: &[&Call]) -> (Result<(String, Vec<Answer>), Lost>, f64) {
        let clock = Instant::now();
        let mut wait = Wait { process: &mut self.process, left: self.time_limit };
        self.channel.send(wire::request(calls, &mut self.forms));
        let reply = loop {
            match self.channel.reply(TICK).map_err(|error| (error, wait.passed(TICK))) {
                Ok(message) => break Ok(message),
                Err((_, Err(lost))) => break Err(lost),
                Err((RecvTimeoutError::Disconnected, _)) => break Err(wait.until_lost()),
                Err((RecvTimeoutError::Timeout, _)) => {}
            }
        };
        let used = match &reply {
            Ok(message) => message.numbers.first().copied(),
            Err(Lost::OutOfTime) => self.process.cpu_seconds(),
            Err(Lost::Ended(_)) => None,
        };
        let seconds = used.map_or(0.0, |used| (used - self.charged).max(0.0));
        self.charged += seconds;
        self.pace.note(calls.len(), clock);
        let read = |wire::Packet { texts, numbers }| {
            let (remarks, values) =
                (texts.get(1..).unwrap_or_default(), numbers.get(1..).unwrap_or_default());
            (texts.first().cloned().unwrap_or_default(), wire::answers(calls, remarks, values))
        };
        (reply.map(read), seconds)
    }

    /// Lets idle workers end by themselves, so that files which the script has open are written.
    pub fn dismiss(workers: Vec<Self>) {
        workers.iter().for_each(|worker| worker.channel.close());
        for mut worker in workers {
            Wait { process: &mut worker.process, left: TIME_TO_LEAVE }.until_lost();
        }
    }
}

/// The stream and the report of a caller that is waiting and knows the `token`.
fn greeted(listener: &TcpListener, token: &str) -> Option<(TcpStream, String)> {
    let (stream, _) = listener.accept().ok()?;
    // On macOS and Windows it inherits the listener's mode.
    stream.set_nonblocking(false).ok()?;
    // A stream on which this runs out is dropped.
    stream.set_read_timeout(Some(TIME_TO_GREET)).ok()?;
    let [shown, loaded]: [String; 2] =
        wire::read(&mut (&stream).take(LONGEST_GREETING)).ok()?.texts.try_into().ok()?;
    (shown == token).then_some((stream, loaded))
}
