//! The fields of a posted form.

use axum::{
    extract::{FromRequest, Multipart, Request},
    http::header,
};
use azimuth_api::{Failure, read_body};

pub struct Form(Vec<(String, Vec<u8>)>);

impl Form {
    pub async fn read(request: Request) -> Result<Self, Failure> {
        let kind = request.headers().get(header::CONTENT_TYPE);
        if !kind.is_some_and(|kind| kind.as_bytes().starts_with(b"multipart/form-data")) {
            let body = read_body(request.into_body()).await?;
            let pairs = form_urlencoded::parse(&body).into_owned();
            return Ok(Self(pairs.map(|(name, value)| (name, value.into_bytes())).collect()));
        }
        let unreadable = |cause: String| Failure::bad_request(format!("the form cannot be read: {cause}"));
        let mut parts = Multipart::from_request(request, &()).await.map_err(|error| unreadable(error.body_text()))?;
        let mut fields = Vec::new();
        while let Some(part) = parts.next_field().await.map_err(|error| unreadable(error.body_text()))? {
            let name = part.name().unwrap_or_default().to_owned();
            fields.push((name, part.bytes().await.map_err(|error| unreadable(error.body_text()))?.into()));
        }
        Ok(Self(fields))
    }

    /// The last value under a name.
    pub fn bytes(&self, name: &str) -> Option<&[u8]> {
        self.0.iter().rfind(|(other, _)| other == name).map(|(_, value)| &value[..])
    }

    /// The same as text, with the line ends that a browser changed put back.
    pub fn text(&self, name: &str) -> Option<String> {
        self.bytes(name).map(|bytes| String::from_utf8_lossy(bytes).replace("\r\n", "\n"))
    }

    pub fn count(&self, name: &str) -> Option<usize> {
        self.text(name)?.parse().ok()
    }
}
