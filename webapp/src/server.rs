//! The listening socket and the routes behind it.

use std::{
    io,
    net::{SocketAddr, TcpListener},
    sync::Arc,
};

use axum::{
    Router,
    extract::State,
    http::{HeaderName, HeaderValue, StatusCode, header},
    middleware,
    response::Response,
    routing::get,
};
use azimuth_domain::{Error, Result};
use azimuth_engine::Workbench;

use crate::{access::Access, pages};

const SECURITY_HEADERS: [(HeaderName, &str); 4] = [
    (
        header::CONTENT_SECURITY_POLICY,
        "default-src 'self'; style-src 'self' 'unsafe-inline'; base-uri 'none'; form-action 'self'",
    ),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::REFERRER_POLICY, "same-origin"),
    (header::CACHE_CONTROL, "no-cache"),
];

const SCRIPT: &str = "text/javascript; charset=utf-8";
pub const STYLES: &str = concat!(
    include_str!("../assets/base.css"),
    include_str!("../assets/parts.css"),
    include_str!("../assets/pages.css"),
    include_str!("../assets/inspector.css")
);
const ASSETS: [(&str, &str, &str); 8] = [
    ("app.css", "text/css; charset=utf-8", STYLES),
    ("icon.svg", "image/svg+xml", include_str!("../assets/icon.svg")),
    ("app.js", SCRIPT, include_str!("../assets/app.js")),
    ("dom.js", SCRIPT, include_str!("../assets/dom.js")),
    ("keys.js", SCRIPT, include_str!("../assets/keys.js")),
    ("map.js", SCRIPT, include_str!("../assets/map.js")),
    ("navigation.js", SCRIPT, include_str!("../assets/navigation.js")),
    ("tips.js", SCRIPT, include_str!("../assets/tips.js")),
];

/// A socket that is bound but not yet answering.
pub struct Server {
    listener: TcpListener,
    address: SocketAddr,
    access: Access,
}

impl Server {
    /// Claims the port. Port 0 takes any free one.
    pub fn bind(host: &str, port: u16) -> Result<Self> {
        let fail = |error: io::Error| match error.kind() {
            io::ErrorKind::AddrInUse => Error::new(
                format!("port {port}"),
                "it is already in use",
                "stop the program that uses it, or choose another with --port",
            ),
            _ => {
                Error::new(format!("{host}:{port}"), format!("cannot listen there: {error}"), "check --host and --port")
            }
        };
        let listener = TcpListener::bind((host, port)).map_err(fail)?;
        let address = listener.local_addr().map_err(fail)?;
        Ok(Self { listener, address, access: Access::for_address(address).map_err(fail)? })
    }

    /// The address to open in a browser, with the token if one is needed.
    pub fn url(&self) -> String {
        let host = if self.address.ip().is_unspecified() {
            format!("localhost:{}", self.address.port())
        } else {
            self.address.to_string()
        };
        format!("http://{host}/{}", self.access.token().map(|token| format!("?token={token}")).unwrap_or_default())
    }

    /// Answers requests until the process ends.
    pub fn serve(self, workbench: Workbench) -> Result<()> {
        let add_asset = |routes: Router<_>, (name, kind, body): (&str, &'static str, &'static str)| {
            routes.route(&format!("/assets/{name}"), get(move || async move { ([(header::CONTENT_TYPE, kind)], body) }))
        };
        let routes = ASSETS
            .into_iter()
            .fold(Router::new(), add_asset)
            .merge(pages::routes())
            .merge(azimuth_api::router())
            .nest("/api/local", azimuth_api::router())
            .fallback(pages::not_found)
            .method_not_allowed_fallback(|| async {
                azimuth_api::Failure::new(StatusCode::METHOD_NOT_ALLOWED, "Method Not Allowed")
            })
            .layer(middleware::from_fn_with_state(self.access, Access::check))
            .layer(middleware::map_response_with_state(self.address.ip().is_loopback(), add_security_headers))
            .with_state(Arc::new(workbench));
        let run = || {
            self.listener.set_nonblocking(true)?;
            let runtime = tokio::runtime::Builder::new_multi_thread().enable_all().build()?;
            runtime.block_on(async { axum::serve(tokio::net::TcpListener::from_std(self.listener)?, routes).await })
        };
        run().map_err(|error| Error::new(self.address, format!("the server stopped: {error}"), "start it again"))
    }
}

async fn add_security_headers(State(is_loopback): State<bool>, mut response: Response) -> Response {
    response.headers_mut().extend(SECURITY_HEADERS.map(|(name, value)| (name, HeaderValue::from_static(value))));
    // Another site must not lay itself over our buttons. A notebook on this machine may show them in a frame.
    let framers = match is_loopback {
        true => "frame-ancestors 'self' localhost:* 127.0.0.1:* https://localhost:* vscode-webview: vscode-file:",
        false => "frame-ancestors 'self'",
    };
    response.headers_mut().append(header::CONTENT_SECURITY_POLICY, HeaderValue::from_static(framers));
    response
}
