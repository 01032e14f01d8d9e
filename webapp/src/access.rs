//! Who may ask. On loopback, only requests addressed to this machine; elsewhere, only those with the token.
//! Nowhere may a page of another origin.

use azimuth_api::{Failure, Location};
use std::{
    io,
    net::{IpAddr, SocketAddr},
    sync::Arc,
};

use axum::{
    extract::{Request, State},
    http::{HeaderValue, Method, StatusCode, header},
    middleware::Next,
    response::{IntoResponse, Response},
};

/// The server's rule.
#[derive(Clone)]
pub struct Access {
    token: Option<Arc<str>>,
    /// Cookies are shared by all ports of a host, so each server has its own.
    cookie_name: Arc<str>,
}

impl Access {
    pub fn for_address(address: SocketAddr) -> io::Result<Self> {
        let mut secret = [0; 16];
        getrandom::fill(&mut secret).map_err(|error| io::Error::other(error.to_string()))?;
        let token = (!address.ip().is_loopback()).then(|| format!("{:032x}", u128::from_le_bytes(secret)).into());
        Ok(Self { token, cookie_name: format!("azimuth_{}", address.port()).into() })
    }

    pub fn token(&self) -> Option<&str> {
        self.token.as_deref()
    }

    pub async fn check(State(access): State<Self>, request: Request, next: Next) -> Response {
        match access.admit(&request) {
            Err(failure) => failure.into_response(),
            Ok(cookie) => {
                let mut response = next.run(request).await;
                response.headers_mut().extend(cookie.map(|cookie| (header::SET_COOKIE, cookie)));
                response
            }
        }
    }

    /// Refuses the request, or gives the cookie that lets the browser drop the token from its links.
    fn admit(&self, request: &Request) -> Result<Option<HeaderValue>, Failure> {
        let value = |name| request.headers().get(name).and_then(|value| value.to_str().ok());
        if is_from_another_page(request) {
            return Err(Failure::new(StatusCode::FORBIDDEN, "a page of another origin may not use this server"));
        }
        let Some(token) = self.token() else {
            // A web page can point its own host name at 127.0.0.1, and would then be allowed to read the answers.
            return match value(header::HOST).is_none_or(names_loopback) {
                true => Ok(None),
                false => Err(Failure::new(
                    StatusCode::FORBIDDEN,
                    "this server answers only at localhost; start it with --host to reach it by another name",
                )),
            };
        };
        let is_token = |given: &str| {
            given.len() == token.len()
                && given.bytes().zip(token.bytes()).fold(0, |differs, (a, b)| differs | (a ^ b)) == 0
        };
        let in_cookie = value(header::COOKIE)
            .into_iter()
            .flat_map(|all| all.split(';'))
            .filter_map(|cookie| cookie.trim().strip_prefix(&*self.cookie_name)?.strip_prefix('='));
        if in_cookie.chain(value(header::AUTHORIZATION).and_then(|value| value.strip_prefix("Bearer "))).any(is_token) {
            Ok(None)
        } else if Location::of(request.uri()).get("token").is_some_and(is_token) {
            Ok(format!("{}={token}; Path=/; HttpOnly; SameSite=Lax", self.cookie_name).try_into().ok())
        } else {
            Err(Failure::new(
                StatusCode::UNAUTHORIZED,
                "open the address with the token that was printed at start, or send it as a bearer token",
            ))
        }
    }
}

/// Browsers say where a request comes from. Another site may link here, and nothing more.
fn is_from_another_page(request: &Request) -> bool {
    let value = |name: &str| request.headers().get(name).map(|value| value.to_str().unwrap_or_default());
    let is_own = |origin: &str| {
        let own = value("host").or(request.uri().authority().map(|authority| authority.as_str()));
        origin.split_once("://").zip(own).is_some_and(|((_, host), own)| host.eq_ignore_ascii_case(own))
    };
    let follows_link = request.method() == Method::GET && value("sec-fetch-mode") == Some("navigate");
    let is_foreign = value("sec-fetch-site").is_some_and(|site| !["same-origin", "none"].contains(&site));
    value("origin").is_some_and(|origin| !is_own(origin)) || (is_foreign && !follows_link)
}

fn names_loopback(host: &str) -> bool {
    let name = host
        .rsplit_once(':')
        .filter(|(_, port)| !port.contains(']'))
        .map_or(host, |(name, _)| name)
        .to_ascii_lowercase();
    name == "localhost"
        || name.ends_with(".localhost")
        || name.trim_matches(['[', ']']).parse().is_ok_and(|address: IpAddr| address.is_loopback())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_admitted(access: &Access, uri: &str, name: &str, value: &str) -> bool {
        access.admit(&Request::get(uri).header(name, value).body(axum::body::Body::empty()).unwrap()).is_ok()
    }

    #[test]
    fn loopback_answers_only_to_its_own_names() {
        let access = Access::for_address("127.0.0.1:8091".parse().unwrap()).unwrap();
        for (host, expected) in [
            ("localhost:8091", true),
            ("127.0.0.1", true),
            ("[::1]:80", true),
            ("[::1]", true),
            ("localhost.example", false),
            ("127.0.0.1.example:8091", false),
        ] {
            assert_eq!(is_admitted(&access, "/", "host", host), expected, "{host}");
        }
    }

    #[test]
    fn any_other_address_needs_the_token() {
        let access = Access::for_address("0.0.0.0:8091".parse().unwrap()).unwrap();
        let token = access.token().unwrap();
        assert!(!is_admitted(&access, "/", "host", "localhost"));
        assert!(!is_admitted(&access, "/?token=", "authorization", "Bearer wrong"));
        assert!(is_admitted(&access, &format!("/?token={token}"), "host", "example"));
        assert!(is_admitted(&access, "/", "authorization", &format!("Bearer {token}")));
        assert!(is_admitted(&access, "/", "cookie", &format!("other=1; azimuth_8091={token}")));
    }
}
