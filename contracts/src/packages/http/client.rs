//! Requests with a time limit, a bound on how many run at once, and retries.

use std::{
    io::{self, Read, Write},
    sync::atomic::{AtomicBool, Ordering},
    thread,
    time::{Duration, SystemTime, UNIX_EPOCH},
};

use azimuth_domain::{Error, Result};
use serde_json::Value;
use ureq::http::{HeaderName, HeaderValue, Request, Response};
use url::{Host, Url};

use super::{
    setback::{Setback, excerpt},
    traffic::{MOST_RETRY_AFTER, Traffic},
};
use crate::packages::{Context, options::setting, secrets::Secrets};

const USUAL_TIMEOUT: Duration = Duration::from_secs(60);
const PROBE_TIMEOUT: Duration = Duration::from_secs(10);
const DOWNLOAD_TIMEOUT: Duration = Duration::from_secs(6 * 3600);
const USUAL_RETRIES: u32 = 4;
const USUAL_CONCURRENCY: usize = 4;
const MOST_CONCURRENCY: usize = 256;
const FIRST_WAIT: Duration = Duration::from_millis(500);
const MOST_BACK_OFF: Duration = Duration::from_secs(30);
const MOST_REPLY_BYTES: u64 = 64 << 20;
const MOST_DOWNLOAD_BYTES: u64 = 64 << 30;
const MOST_REDIRECTS: usize = 8;

/// Where a redirect may lead.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Redirects {
    /// Only within the server. Texts never follow one to another.
    SameOrigin,
    /// Anywhere, as a download sends nothing of the user's and files often lie on another host.
    Anywhere,
}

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
    /// The fix for a request that the server does not understand.
    pub advice: String,
    traffic: Traffic,
    /// A server that was there may be restarting. One that never was is not waited for.
    was_found: AtomicBool,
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
        let concurrency = options.concurrency.map_or(USUAL_CONCURRENCY, usize::from).min(MOST_CONCURRENCY);
        let client = Self {
            name: written.into(),
            secrets,
            origin: url.origin(),
            headers,
            timeout: options.timeout_or(context.python.options.timeout.min(USUAL_TIMEOUT)),
            retries: options.retries.unwrap_or(USUAL_RETRIES),
            concurrency,
            advice: format!("check what the server expects, and set it with {}", setting("arguments.NAME=VALUE")),
            traffic: Traffic::new(concurrency),
            was_found: AtomicBool::new(false),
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
        self.retry(|| self.read_reply(url, body, self.timeout)).map_err(|setback| self.error(place, setback))
    }

    /// The same, read as JSON.
    pub fn json(&self, url: &Url, body: Option<&Body>, place: &str) -> Result<Value> {
        let bytes = self.send(url, body, place)?;
        let text = String::from_utf8_lossy(&bytes);
        match serde_json::from_str(text.trim_start_matches('\u{feff}')) {
            Ok(reply) => Ok(self.secrets.hide_within(reply)),
            Err(_) if text.contains("NaN") || text.contains("Infinity") => Err(Error::new(
                place,
                format!("a score is not finite: {}", excerpt(&bytes, &self.secrets)),
                "give finite numbers",
            )),
            Err(_) => Err(Error::new(
                place,
                format!("the reply is not JSON: {}", excerpt(&bytes, &self.secrets)),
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
        self.retry(attempt).map_err(|setback| self.error(&self.name, setback))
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
            let response = self.open(url, None, DOWNLOAD_TIMEOUT, Redirects::Anywhere)?;
            let total = response.body().content_length().unwrap_or(0);
            let mut body = response.into_body().into_with_config().limit(MOST_DOWNLOAD_BYTES).reader();
            let unwritable =
                |error: io::Error| Setback::lasting(format!("it cannot be saved: {error}"), "free some space");
            let (mut file, mut buffer, mut done) =
                (std::fs::File::create(path).map_err(unwritable)?, vec![0; 1 << 20], 0);
            while let count @ 1.. =
                body.read(&mut buffer).map_err(|error| Setback::broken(&error.into(), DOWNLOAD_TIMEOUT))?
            {
                file.write_all(&buffer[..count]).map_err(unwritable)?;
                done += count as u64;
                on_progress(done, total.max(done));
            }
            Ok(())
        };
        self.retry(attempt).map_err(|setback| self.error(&self.name, setback))
    }

    fn error(&self, place: &str, setback: Setback) -> Error {
        self.secrets.hide_in_error(Error::new(place, setback.cause, setback.fix))
    }

    fn retry<T>(&self, attempt: impl Fn() -> Result<T, Setback>) -> Result<T, Setback> {
        let mut attempts = 0;
        loop {
            let setback = match self.traffic.in_turn(&attempt) {
                Ok(value) => return Ok(value),
                Err(setback) => setback,
            };
            attempts += 1;
            if let Some(wait) = setback.retry_after.filter(|wait| *wait > MOST_RETRY_AFTER) {
                let cause = format!("{}, and asks to wait {} s", setback.cause, wait.as_secs());
                return Err(Setback::lasting(cause, "run again then; answers so far are kept"));
            }
            let is_absent = setback.found_nobody && !self.was_found.load(Ordering::Relaxed);
            if !setback.may_pass || is_absent || attempts > self.retries {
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

    fn read_reply(&self, url: &Url, body: Option<&Body>, timeout: Duration) -> Result<Vec<u8>, Setback> {
        let reply = self
            .open(url, body, timeout, Redirects::SameOrigin)?
            .into_body()
            .into_with_config()
            .limit(MOST_REPLY_BYTES)
            .read_to_vec();
        reply.map_err(|error| Setback::broken(&error, timeout))
    }

    /// A successful response, after any redirects that are allowed.
    fn open(
        &self,
        url: &Url,
        body: Option<&Body>,
        timeout: Duration,
        redirects: Redirects,
    ) -> Result<Response<ureq::Body>, Setback> {
        let mut url = url.clone();
        for _ in 0..MOST_REDIRECTS {
            let response = self.request(&url, body, timeout).map_err(|error| Setback::broken(&error, timeout))?;
            self.was_found.store(true, Ordering::Relaxed);
            let target = response.headers().get("location").and_then(|target| url.join(target.to_str().ok()?).ok());
            match target.filter(|_| response.status().is_redirection()) {
                Some(target) if target.origin() == url.origin() || redirects == Redirects::Anywhere => url = target,
                Some(target) => {
                    let cause = format!("the server redirects to another, {}", target.origin().ascii_serialization());
                    let setback = Setback::lasting(cause, "if you trust that one, give its URL");
                    return Err(Setback { status: Some(response.status().as_u16()), ..setback });
                }
                None if response.status().is_success() => return Ok(response),
                None => return Err(Setback::refused(response, &self.advice, &self.secrets)),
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
