//! What went wrong with a request, whether it may pass, and what the user can do.

use std::{
    io::{ErrorKind, Read},
    time::{Duration, SystemTime},
};

use ureq::http::Response;

use crate::packages::{adapter::shortened, options::setting, secrets::Secrets};

/// Why one attempt gave nothing.
pub struct Setback {
    pub cause: String,
    pub fix: String,
    pub status: Option<u16>,
    pub may_pass: bool,
    /// Nothing listens at the address.
    pub found_nobody: bool,
    pub retry_after: Option<Duration>,
}

impl Setback {
    pub fn lasting(cause: impl Into<String>, fix: impl Into<String>) -> Self {
        Self {
            cause: cause.into(),
            fix: fix.into(),
            status: None,
            may_pass: false,
            found_nobody: false,
            retry_after: None,
        }
    }

    /// For a request that got no whole reply within `timeout`.
    pub fn broken(error: &ureq::Error, timeout: Duration) -> Self {
        let passing = |cause: String, fix: String| Setback { may_pass: true, ..Setback::lasting(cause, fix) };
        match error {
            ureq::Error::Timeout(_) => passing(
                "the server gave no answer in time".into(),
                format!(
                    "check the server, or allow more than {} s with {}",
                    timeout.as_secs_f64(),
                    setting("timeout=SECONDS")
                ),
            ),
            ureq::Error::BodyExceedsLimit(limit) => Setback::lasting(
                format!("the reply is over {} MiB", limit >> 20),
                format!("send fewer texts with {}", setting("batch_size=N")),
            ),
            ureq::Error::Io(error) if error.kind() == ErrorKind::ConnectionRefused => Self {
                found_nobody: true,
                ..passing("no server listens at this address".into(), "check the URL, and that the server runs".into())
            },
            ureq::Error::Io(_) | ureq::Error::ConnectionFailed | ureq::Error::Protocol(_) => passing(
                format!("the server cannot be reached, or broke off: {error}"),
                "check the URL and that the server runs; answers so far are kept, so a new run resumes here".into(),
            ),
            _ => Setback::lasting(format!("the request failed: {error}"), "check the URL"),
        }
    }

    /// For a reply with a status of failure. `advice` is the fix for a request that the server does not understand.
    pub fn refused(response: Response<ureq::Body>, advice: &str, secrets: &Secrets) -> Self {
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
            400..=499 if status != 408 => advice.into(),
            _ => "see the server's log; answers so far are kept, so a new run resumes here".into(),
        };
        let may_pass = matches!(status, 408 | 429 | 500 | 502..);
        let cause =
            format!("the server answered {status}: {}", excerpt(&reason, secrets)).trim_end_matches(": ").to_owned();
        Setback {
            cause,
            fix,
            status: Some(status),
            may_pass,
            found_nobody: false,
            retry_after: retry_after.filter(|_| may_pass),
        }
    }
}

/// The start of a reply, for a message.
pub fn excerpt(bytes: &[u8], secrets: &Secrets) -> String {
    shortened(&secrets.hide(&String::from_utf8_lossy(bytes)))
}

/// The header holds seconds or a date.
fn retry_after(value: &str) -> Option<Duration> {
    let until = || Some(httpdate::parse_http_date(value).ok()?.duration_since(SystemTime::now()).unwrap_or_default());
    value.trim().parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()).or_else(until)
}
