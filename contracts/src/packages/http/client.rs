//! Requests with a time limit, a bound on how many run at once, and retries.

use std::{
    io::{self, Read, Write},
    sync::{Condvar, Mutex, PoisonError},
    thread,
    time::{Duration, Instant, SystemTime, UNIX_EPOCH},
};

use azimuth_formats::{Error, Result};
use serde_json::Value;
use ureq::http::{HeaderName, HeaderValue, Request, Response};
use url::{Host, Url};

use crate::packages::{Context, adapter::shortened, options::setting, secrets::Secrets};

const USUAL_TIMEOUT: Duration = Duration::from_secs(60);
const PROBE_TIMEOUT: Duration = Duration::from_secs(10);
const DOWNLOAD_TIMEOUT: Duration = Duration::from_secs(6 * 3600);
const USUAL_RETRIES: u32 = 4;
const USUAL_CONCURRENCY: usize = 4;
const MOST_CONCURRENCY: usize = 256;
const FIRST_WAIT: Duration = Duration::from_millis(500);
const MOST_BACK_OFF: Duration = Duration::from_secs(30);
const MOST_RETRY_AFTER: Duration = Duration::from_secs(300);
const MOST_REPLY_BYTES: u64 = 64 << 20;
const MOST_DOWNLOAD_BYTES: u64 = 64 << 30;
const MOST_REDIRECTS: usize = 8;

/// What a request sends.
pub struct Body {
    pub content_type: String,
    pub bytes: Vec<u8>,
}

impl Body {
    pub fn json(value: &Value) -> Self {
        Self { content_type: "application/json".into(), bytes: value.to_string().into_bytes() }
    }
}

/// One server's client. No message of its own shows a secret.
pub struct Client {
    name: String,
    pub secrets: Secrets,
    /// The headers go to this origin alone.
    origin: url::Origin,
    headers: Vec<(HeaderName, HeaderValue)>,
    timeout: Duration,
    retries: u32,
    pub concurrency: usize,
    traffic: Mutex<Traffic>,
    has_room: Condvar,
}

struct Traffic {
    running: usize,
    /// A `Retry-After` holds back every request, not only the one that got it.
    not_before: Instant,
}

/// Why one attempt gave nothing.
struct Setback {
    cause: String,
    fix: String,
    status: Option<u16>,
    may_pass: bool,
    retry_after: Option<Duration>,
}

impl Setback {
    fn lasting(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self { cause: cause.into(), fix: fix.into(), status: None, may_pass: false, retry_after: None }
    }
}

impl Client {
    /// A client for the URL as the user wrote it, and that URL with its variables filled in.
    pub fn new(written: &str, context: &Context) -> Result<(Self, Url)> {
        let (options, mut secrets) = (context.options, Secrets::default());
        let url = Url::parse(&secrets.expand(written, written)?).map_err(|error| {
            Error::new(written, format!("this is not a URL: {error}"), "write it as http://host:port/path")
        })?;
        let mut headers = Vec::new();
        for (name, value) in &options.headers {
            let place = format!("{written}, header {name:?}");
            let header =
                HeaderName::try_from(name).ok().zip(HeaderValue::try_from(secrets.expand(value, &place)?).ok());
            headers.push(
                header.ok_or_else(|| Error::new(place, "this is not a valid header", "use one line of plain text"))?,
            );
        }
        let client = Self {
            name: written.into(),
            secrets,
            origin: url.origin(),
            headers,
            timeout: options.timeout_or(context.python.options.timeout.min(USUAL_TIMEOUT)),
            retries: options.retries.unwrap_or(USUAL_RETRIES),
            concurrency: options.concurrency.map_or(USUAL_CONCURRENCY, usize::from).min(MOST_CONCURRENCY),
            traffic: Mutex::new(Traffic { running: 0, not_before: Instant::now() }),
            has_room: Condvar::new(),
        };
        Ok((client, url))
    }

    /// Sends this variable as a bearer token, if it is set and the user gave no header of their own.
    pub fn authorise_with(&mut self, variable: &str) {
        let name = ureq::http::header::AUTHORIZATION;
        if !self.headers.iter().any(|(own, _)| *own == name) {
            let token = self.secrets.read(variable).filter(|token| !token.is_empty());
            self.headers.extend(token.and_then(|token| Some((name, format!("Bearer {token}").try_into().ok()?))));
        }
    }

    /// The bytes of a successful reply. Without a body the request is a GET.
    pub fn send(&self, url: &Url, body: Option<&Body>, place: &str) -> Result<Vec<u8>> {
        self.persist(|| self.read_reply(url, body, self.timeout)).map_err(|setback| self.error(place, setback))
    }

    /// The same, read as JSON.
    pub fn json(&self, url: &Url, body: Option<&Body>, place: &str) -> Result<Value> {
        let bytes = self.send(url, body, place)?;
        let text = String::from_utf8_lossy(&bytes);
        match serde_json::from_str(text.trim_start_matches('\u{feff}')) {
            Ok(reply) => Ok(self.secrets.hide_within(reply)),
            Err(_) if text.contains("NaN") || text.contains("Infinity") => Err(Error::new(
                place,
                format!("a score is not finite: {}", self.excerpt(&bytes)),
                "give finite numbers",
            )),
            Err(_) => Err(Error::new(
                place,
                format!("the reply is not JSON: {}", self.excerpt(&bytes)),
                "check the URL's path",
            )),
        }
    }

    /// What the server has at a route that it may not have. A server that does not answer at all is an error.
    pub fn probe(&self, url: &Url) -> Result<Option<Vec<u8>>> {
        let attempt = || match self.read_reply(url, None, self.timeout.min(PROBE_TIMEOUT)) {
            Err(Setback { status: Some(status), .. }) if status != 429 && status != 503 => Ok(None),
            Err(setback) => Err(Setback { may_pass: setback.status.is_some(), ..setback }),
            Ok(bytes) => Ok(Some(bytes)),
        };
        self.persist(attempt).map_err(|setback| self.error(&self.name, setback))
    }

    /// The same, for a route that gives JSON.
    pub fn probe_json(&self, url: &Url) -> Result<Option<Value>> {
        Ok(self
            .probe(url)?
            .and_then(|bytes| serde_json::from_slice(&bytes).ok())
            .map(|reply| self.secrets.hide_within(reply)))
    }

    /// Saves a file of any size. `on_progress` hears of the bytes so far and of the total.
    pub fn download(&self, url: &Url, path: &std::path::Path, on_progress: &dyn Fn(u64, u64)) -> Result<()> {
        let attempt = || {
            let response = self.open(url, None, DOWNLOAD_TIMEOUT)?;
            let total = response.body().content_length().unwrap_or(0);
            let mut body = response.into_body().into_with_config().limit(MOST_DOWNLOAD_BYTES).reader();
            let unwritable =
                |error: io::Error| Setback::lasting(format!("it cannot be saved: {error}"), "free some space");
            let (mut file, mut buffer, mut done) =
                (std::fs::File::create(path).map_err(unwritable)?, vec![0; 1 << 20], 0);
            while let count @ 1.. = body.read(&mut buffer).map_err(|error| self.broken(&error.into()))? {
                file.write_all(&buffer[..count]).map_err(unwritable)?;
                done += count as u64;
                on_progress(done, total.max(done));
            }
            Ok(())
        };
        self.persist(attempt).map_err(|setback| self.error(&self.name, setback))
    }

    fn error(&self, place: &str, setback: Setback) -> Error {
        self.secrets.hide_in_error(Error::new(place, setback.cause, setback.fix))
    }

    fn excerpt(&self, bytes: &[u8]) -> String {
        shortened(&self.secrets.hide(&String::from_utf8_lossy(bytes)))
    }

    fn persist<T>(&self, attempt: impl Fn() -> Result<T, Setback>) -> Result<T, Setback> {
        let mut attempts = 0;
        loop {
            let setback = match self.in_turn(&attempt) {
                Ok(value) => return Ok(value),
                Err(setback) => setback,
            };
            attempts += 1;
            if let Some(wait) = setback.retry_after.filter(|wait| *wait > MOST_RETRY_AFTER) {
                let cause = format!("{}, and asks to wait {} s", setback.cause, wait.as_secs());
                return Err(Setback::lasting(cause, "run again then; answers so far are kept"));
            }
            if !setback.may_pass || attempts > self.retries {
                let count = if attempts > 1 { format!(" ({attempts} attempts)") } else { String::new() };
                return Err(Setback { cause: setback.cause + &count, ..setback });
            }
            tracing::debug!("{}: {}; trying again", self.name, self.secrets.hide(&setback.cause));
            // Jitter keeps the requests that failed together from returning together.
            let jitter =
                f64::from(SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().subsec_micros() % 1000);
            let back_off = FIRST_WAIT.saturating_mul(2u32.saturating_pow(attempts - 1)).min(MOST_BACK_OFF);
            thread::sleep(back_off.mul_f64(1.0 + jitter / 4000.0));
        }
    }

    fn in_turn<T>(&self, attempt: impl Fn() -> Result<T, Setback>) -> Result<T, Setback> {
        let mut traffic = self.traffic.lock().unwrap_or_else(PoisonError::into_inner);
        loop {
            let wait = traffic.not_before.saturating_duration_since(Instant::now());
            if wait.is_zero() && traffic.running < self.concurrency {
                break;
            }
            let wait = if wait.is_zero() { self.timeout } else { wait };
            traffic = self.has_room.wait_timeout(traffic, wait).unwrap_or_else(PoisonError::into_inner).0;
        }
        traffic.running += 1;
        drop(traffic);
        let outcome = attempt();
        let mut traffic = self.traffic.lock().unwrap_or_else(PoisonError::into_inner);
        traffic.running -= 1;
        if let Some(wait) =
            outcome.as_ref().err().and_then(|setback| setback.retry_after).filter(|wait| *wait <= MOST_RETRY_AFTER)
        {
            traffic.not_before = traffic.not_before.max(Instant::now() + wait);
        }
        self.has_room.notify_all();
        outcome
    }

    fn read_reply(&self, url: &Url, body: Option<&Body>, timeout: Duration) -> Result<Vec<u8>, Setback> {
        let reply = self.open(url, body, timeout)?.into_body().into_with_config().limit(MOST_REPLY_BYTES).read_to_vec();
        reply.map_err(|error| self.broken(&error))
    }

    /// A successful response, after any redirects. Texts never follow one to another server.
    fn open(&self, url: &Url, body: Option<&Body>, timeout: Duration) -> Result<Response<ureq::Body>, Setback> {
        let mut url = url.clone();
        for _ in 0..MOST_REDIRECTS {
            let response = self.request(&url, body, timeout).map_err(|error| self.broken(&error))?;
            let target = response.headers().get("location").and_then(|target| url.join(target.to_str().ok()?).ok());
            match target.filter(|_| response.status().is_redirection()) {
                Some(target) if target.origin() == url.origin() || timeout == DOWNLOAD_TIMEOUT => url = target,
                Some(target) => {
                    let cause = format!("the server redirects to another, {}", target.origin().ascii_serialization());
                    let setback = Setback::lasting(cause, "if you trust that one, give its URL");
                    return Err(Setback { status: Some(response.status().as_u16()), ..setback });
                }
                None if response.status().is_success() => return Ok(response),
                None => return Err(self.refused(response)),
            }
        }
        Err(Setback::lasting("the server redirects without end", "check the URL"))
    }

    fn request(&self, url: &Url, body: Option<&Body>, timeout: Duration) -> Result<Response<ureq::Body>, ureq::Error> {
        let mut request = Request::builder().uri(url.as_str()).method(if body.is_some() { "POST" } else { "GET" });
        if let Some(headers) = request.headers_mut() {
            headers.extend(
                body.and_then(|body| Some((ureq::http::header::CONTENT_TYPE, body.content_type.parse().ok()?))),
            );
            for (name, value) in self.headers.iter().filter(|_| url.origin() == self.origin) {
                headers.insert(name, value.clone());
            }
        }
        match body {
            Some(body) => run(request.body(&body.bytes[..])?, url, timeout),
            None => run(request.body(())?, url, timeout),
        }
    }

    fn broken(&self, error: &ureq::Error) -> Setback {
        let passing = |cause: String, fix: String| Setback { may_pass: true, ..Setback::lasting(cause, fix) };
        match error {
            ureq::Error::Timeout(_) => passing(
                "the server gave no answer in time".into(),
                format!(
                    "check the server, or allow more than {} s with {}",
                    self.timeout.as_secs_f64(),
                    setting("timeout=SECONDS")
                ),
            ),
            ureq::Error::BodyExceedsLimit(limit) => Setback::lasting(
                format!("the reply is over {} MiB", limit >> 20),
                format!("send fewer texts with {}", setting("batch_size=N")),
            ),
            ureq::Error::Io(_) | ureq::Error::ConnectionFailed | ureq::Error::Protocol(_) => passing(
                format!("the server cannot be reached, or broke off: {error}"),
                "check the URL and that the server runs; answers so far are kept, so a new run resumes here".into(),
            ),
            _ => Setback::lasting(format!("the request failed: {error}"), "check the URL"),
        }
    }

    fn refused(&self, response: Response<ureq::Body>) -> Setback {
        let status = response.status().as_u16();
        let retry_after = response.headers().get("retry-after").and_then(|value| retry_after(value.to_str().ok()?));
        let mut reason = Vec::new();
        response.into_body().into_reader().take(1 << 16).read_to_end(&mut reason).ok();
        let fix = match status {
            401 | 403 => format!(
                "check the credentials; send them with {}",
                setting("'headers.Authorization=Bearer ${VARIABLE}'")
            ),
            404 | 405 | 501 => "check the URL's path".into(),
            413 => format!("send fewer texts with {}", setting("batch_size=N")),
            429 => format!("send fewer requests with {}; answers so far are kept", setting("concurrency=1")),
            400..=499 if status != 408 => format!(
                "check what the server expects, and set it with {} or arguments.NAME=VALUE",
                setting(r#"'request={"text": "{{text}}"}'"#)
            ),
            _ => "see the server's log; answers so far are kept, so a new run resumes here".into(),
        };
        let may_pass = matches!(status, 408 | 429 | 500 | 502..);
        let cause =
            format!("the server answered {status}: {}", self.excerpt(&reason)).trim_end_matches(": ").to_owned();
        Setback { cause, fix, status: Some(status), may_pass, retry_after: retry_after.filter(|_| may_pass) }
    }
}

fn run(
    request: Request<impl ureq::AsSendBody>,
    url: &Url,
    timeout: Duration,
) -> Result<Response<ureq::Body>, ureq::Error> {
    let is_loopback = match url.host() {
        Some(Host::Ipv4(address)) => address.is_loopback(),
        Some(Host::Ipv6(address)) => address.is_loopback(),
        host => host == Some(Host::Domain("localhost")),
    };
    let agent = azimuth_inference::http_agent();
    let config = agent.configure_request(request).timeout_global(Some(timeout));
    agent.run(if is_loopback { config.proxy(None) } else { config }.build())
}

/// The header holds seconds or a date.
fn retry_after(value: &str) -> Option<Duration> {
    let until = || Some(httpdate::parse_http_date(value).ok()?.duration_since(SystemTime::now()).unwrap_or_default());
    value.trim().parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).or_else(until)
}
