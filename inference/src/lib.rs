//! Hugging Face checkpoints, run natively: downloading, tokenizing and the networks themselves.

mod architecture;
mod checkpoint;
mod classifier;
mod device;
mod error;
mod hub;
mod stock;
mod tagger;
mod tokenizer;
mod weights;

pub use architecture::HeadKind;
pub use checkpoint::Checkpoint;
pub use classifier::{Classified, Classifier};
pub use device::{DeviceChoice, RunOptions};
pub use error::{Error, Result};
pub use hub::{Hub, HubRepo, OnDownload};
pub use tagger::Tagger;
