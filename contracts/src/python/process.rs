//! One open line to a worker: a child process, or a live object in the process that started this one.

use std::{
    fs,
    io::{self, BufReader, Read, Write},
    net::{SocketAddr, TcpStream},
    path::{Path, PathBuf},
    process::{Child, Command, Stdio},
    sync::mpsc::{self, Receiver, RecvTimeoutError},
    thread,
    time::{Duration, Instant},
};

use azimuth_domain::{Error, Result};
use azimuth_formats::write_atomically;
use serde_json::json;
use tempfile::TempDir;

use super::{
    Python,
    frames::{Frame, await_greeting},
};
use crate::read_only::is_read_only;

const FILES: &[(&str, &str)] = include!(concat!(env!("OUT_DIR"), "/python_files.rs"));
/// How long a worker gets to end by itself.
const GRACE: Duration = Duration::from_secs(2);
const TOKEN_VARIABLE: &str = "AZIMUTH_LIVE_TOKEN";

/// Why a request got no reply.
pub enum Silence {
    TimedOut,
    /// How the worker ended.
    Ended(String),
}

pub struct Connection {
    requests: Box<dyn Write + Send>,
    replies: Receiver<Frame>,
    child: Option<Child>,
    /// Holds the worker's files while it runs, where the artifact folder cannot.
    _scratch: Option<TempDir>,
}

impl Connection {
    fn over(requests: impl Write + Send + 'static, replies: impl Read + Send + 'static, child: Option<Child>) -> Self {
        let (sender, receiver) = mpsc::channel();
        // Pipes have no time-out of their own, so a thread does the waiting.
        thread::spawn(move || {
            let mut replies = BufReader::new(replies);
            if await_greeting(&mut replies).is_ok() {
                while Frame::read(&mut replies).is_ok_and(|frame| sender.send(frame).is_ok()) {}
            }
        });
        Self { requests: Box::new(requests), replies: receiver, child, _scratch: None }
    }

    pub fn spawn(python: &Python) -> Result<Self> {
        let interpreter = python.options.interpreter();
        let mut command = Command::new(&interpreter);
        let (folder, scratch) = unpack_where_possible(&python.artifact_path)?;
        command.arg(folder.join("azimuth/_bridge/__main__.py"));
        // The worker keeps bytecode out of users' folders itself, and starts faster with its own cached.
        command
            .env_remove("PYTHONDONTWRITEBYTECODE")
            .env_remove(TOKEN_VARIABLE)
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        // In a group of its own, which the worker's watchdog ends when our end of the pipe closes.
        #[cfg(unix)]
        std::os::unix::process::CommandExt::process_group(&mut command, 0);
        let started = command.spawn().and_then(|mut child| {
            let (requests, replies) = child.stdin.take().zip(child.stdout.take()).ok_or(io::ErrorKind::BrokenPipe)?;
            let mut connection = Self::over(requests, replies, Some(child));
            connection._scratch = scratch;
            Ok(connection)
        });
        let fix = "choose an interpreter with --python PATH, or activate an environment that has one";
        started.map_err(|error| {
            Error::new(interpreter.display(), format!("this Python interpreter cannot be started: {error}"), fix)
        })
    }

    pub fn connect(address: SocketAddr) -> Result<Self> {
        let open = || {
            let mut stream = TcpStream::connect(address)?;
            stream.set_nodelay(true)?;
            Frame::new(json!({"token": std::env::var(TOKEN_VARIABLE).unwrap_or_default()}), &[]).write(&mut stream)?;
            Ok(Self::over(stream.try_clone()?, stream, None))
        };
        open().map_err(|error: io::Error| {
            Error::new(
                address,
                format!("the live model cannot be reached: {error}"),
                "start it again with azimuth.launch",
            )
        })
    }

    pub fn exchange(&mut self, request: &Frame, timeout: Duration) -> Result<Frame, Silence> {
        match request.write(&mut self.requests) {
            Ok(()) => self.receive(timeout),
            Err(_) => Err(self.how_it_ended()),
        }
    }

    pub fn receive(&mut self, timeout: Duration) -> Result<Frame, Silence> {
        self.replies.recv_timeout(timeout).map_err(|error| match error {
            RecvTimeoutError::Timeout => {
                self.child.iter_mut().for_each(|child| drop(child.kill()));
                Silence::TimedOut
            }
            RecvTimeoutError::Disconnected => self.how_it_ended(),
        })
    }

    fn how_it_ended(&mut self) -> Silence {
        Silence::Ended(self.stop().map_or("the connection closed".into(), |status| status.to_string()))
    }

    fn stop(&mut self) -> Option<std::process::ExitStatus> {
        self.requests = Box::new(io::sink());
        let (child, started) = (self.child.as_mut()?, Instant::now());
        while started.elapsed() < GRACE && child.try_wait().is_ok_and(|status| status.is_none()) {
            thread::sleep(Duration::from_millis(2));
        }
        child.kill().ok();
        child.wait().ok()
    }
}

impl Drop for Connection {
    fn drop(&mut self) {
        self.stop();
    }
}

/// The folder of the worker's files, and the temporary folder that holds it if the artifact folder is read-only.
fn unpack_where_possible(artifact_path: &Path) -> Result<(PathBuf, Option<TempDir>)> {
    match unpack(artifact_path) {
        Err(_) if is_read_only(&artifact_path.join("python")) => {
            let scratch = tempfile::tempdir().map_err(|error| Error::writing(&std::env::temp_dir(), error))?;
            Ok((unpack(scratch.path())?, Some(scratch)))
        }
        unpacked => Ok((unpacked?, None)),
    }
}

/// Puts the worker's files in a folder named by their content, rewriting any that differ.
fn unpack(artifact_path: &Path) -> Result<PathBuf> {
    let hash =
        FILES.iter().fold(&mut blake3::Hasher::new(), |hasher, (_, text)| hasher.update(text.as_bytes())).finalize();
    let folder = artifact_path.join("python").join(&hash.to_hex()[..16]);
    for (name, text) in FILES {
        if fs::read(folder.join(name)).ok().as_deref() != Some(text.as_bytes()) {
            write_atomically(&folder.join(name), text.as_bytes())?;
        }
    }
    Ok(folder)
}
