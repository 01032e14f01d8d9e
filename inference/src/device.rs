//! Where and how a network runs.

use candle_core::{Device, utils};

use crate::{Error, Result};

/// The user's `use_cuda` setting.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum DeviceChoice {
    /// A GPU if this build and this machine have one.
    #[default]
    Auto,
    /// The CPU.
    Cpu,
    /// A GPU, or an error.
    Gpu,
}

/// How a network is run.
#[derive(Clone, Copy, Debug)]
pub struct RunOptions {
    /// Where.
    pub device: DeviceChoice,
    /// The most texts in one padded batch.
    pub batch_size: usize,
}

impl Default for RunOptions {
    fn default() -> Self {
        Self { device: DeviceChoice::Auto, batch_size: 32 }
    }
}

impl DeviceChoice {
    /// Opens the device.
    pub fn open(self) -> Result<Device> {
        let gpu = || match (utils::cuda_is_available(), utils::metal_is_available()) {
            (true, _) => Device::new_cuda(0).map_err(|error| format!("the GPU cannot be used: {error}")),
            (_, true) => Device::new_metal(0).map_err(|error| format!("the GPU cannot be used: {error}")),
            _ => Err("this build has no GPU support".to_owned()),
        };
        let fix =
            "set it to \"auto\" or false, or build with --features cuda or --features metal on a machine with a GPU";
        match self {
            Self::Cpu => Ok(Device::Cpu),
            Self::Auto => Ok(gpu().unwrap_or(Device::Cpu)),
            Self::Gpu => gpu().map_err(|cause| Error::input("use_cuda", cause, fix)),
        }
    }
}
