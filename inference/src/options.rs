//! Where and how a network runs.

use candle_core::{Device, utils};

use crate::{Checkpoint, Error, Kernels, Result};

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

/// The arithmetic of a network's dense layers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Precision {
    /// 32-bit floats.
    #[default]
    F32,
    /// Weights and inputs rounded to 16 bits, with sums in 32.
    Bf16,
}

/// The code that runs the BERT family. All but the first are for tests and benchmarks.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Backend {
    /// Our encoder: on tensors for a GPU, and on the best kernels for a CPU.
    #[default]
    Fastest,
    /// Our encoder on these kernels.
    Kernels(Kernels),
    /// Our encoder on tensors, whatever the device.
    Tensors,
    /// The model as candle-transformers defines it.
    Stock,
}

/// How a network is run.
#[derive(Clone, Copy, Debug)]
pub struct RunOptions {
    /// Where.
    pub device: DeviceChoice,
    /// The precision that is asked for.
    pub precision: Precision,
    /// With what code.
    pub backend: Backend,
    /// The most texts in one padded batch. Our encoder does not pad, and fills its batches by token count.
    pub batch_size: usize,
}

impl Default for RunOptions {
    fn default() -> Self {
        Self { device: DeviceChoice::Auto, precision: Precision::F32, backend: Backend::Fastest, batch_size: 32 }
    }
}

impl RunOptions {
    /// The precision that a checkpoint will get: bf16 only where the hardware has it and our encoder runs the model.
    pub fn precision_for(self, checkpoint: &Checkpoint) -> Precision {
        let has_bf16 = || {
            self.device.open().is_ok_and(|device| {
                if device.is_cpu() { Kernels::best().has_bf16_instructions() } else { device.supports_bf16() }
            })
        };
        if self.precision == Precision::Bf16 && checkpoint.uses_our_encoder() && has_bf16() {
            Precision::Bf16
        } else {
            Precision::F32
        }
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
