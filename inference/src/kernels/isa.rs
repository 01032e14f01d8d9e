//! Which instructions the kernels use.

/// An instruction set.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Isa {
    /// Plain Rust, which the compiler turns into NEON or SSE.
    Portable,
    /// Plain Rust in the tile shape of AVX-512, so that the shape is tested on machines without it.
    #[cfg(test)]
    PortableWide,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "x86_64")]
    Avx512,
}

/// A choice of kernels. One can only be made for instructions that this CPU has, which is what makes them safe to call.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Kernels {
    isa: Isa,
    bf16: bool,
}

impl Kernels {
    /// Every f32 choice that this CPU can run, the fastest last.
    pub fn available() -> Vec<Self> {
        let sets = [
            (Isa::Portable, true),
            #[cfg(test)]
            (Isa::PortableWide, true),
            #[cfg(target_arch = "x86_64")]
            (Isa::Avx2, is_x86_feature_detected!("avx2") && is_x86_feature_detected!("fma")),
            #[cfg(target_arch = "x86_64")]
            (Isa::Avx512, is_x86_feature_detected!("avx512f")),
        ];
        sets.into_iter().filter(|(_, is_present)| *is_present).map(|(isa, _)| Self { isa, bf16: false }).collect()
    }

    /// The fastest f32 choice.
    pub fn best() -> Self {
        Self::available().pop().unwrap_or(Self { isa: Isa::Portable, bf16: false })
    }

    /// The same instructions with weights and inputs rounded to bf16, and sums kept in f32.
    /// Without [`Self::has_bf16_instructions`] this gives the same arithmetic, but slower than f32.
    pub fn with_bf16(self) -> Self {
        Self { bf16: true, ..self }
    }

    /// The same instructions in f32.
    pub fn with_f32(self) -> Self {
        Self { bf16: false, ..self }
    }

    /// Whether the CPU multiplies bf16 itself.
    pub fn has_bf16_instructions(self) -> bool {
        match self.isa {
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512 => is_x86_feature_detected!("avx512bf16"),
            _ => false,
        }
    }

    pub(super) fn isa(self) -> Isa {
        self.isa
    }

    pub(super) fn is_bf16(self) -> bool {
        self.bf16
    }
}

impl std::fmt::Display for Kernels {
    fn fmt(&self, formatter: &mut std::fmt::Formatter) -> std::fmt::Result {
        write!(formatter, "{:?} {}", self.isa, if self.bf16 { "bf16" } else { "f32" })
    }
}

/// Defines a method of [`Kernels`] whose plain body is compiled once per instruction set.
macro_rules! vectorised {
    ($(#[$doc:meta])* $visibility:vis fn $name:ident($($argument:ident: $kind:ty),* $(,)?) $body:block) => {
        impl $crate::kernels::Kernels {
            $(#[$doc])*
            $visibility fn $name(self, $($argument: $kind),*) {
                #[inline(always)]
                fn body($($argument: $kind),*) $body
                #[cfg(target_arch = "x86_64")]
                #[target_feature(enable = "avx2,fma")]
                fn avx2($($argument: $kind),*) { body($($argument),*) }
                #[cfg(target_arch = "x86_64")]
                #[target_feature(enable = "avx512f")]
                fn avx512($($argument: $kind),*) { body($($argument),*) }
                match self.isa() {
                    #[cfg(target_arch = "x86_64")]
                    // SAFETY: a `Kernels` holds only an instruction set that was detected.
                    $crate::kernels::isa::Isa::Avx2 => unsafe { avx2($($argument),*) },
                    #[cfg(target_arch = "x86_64")]
                    // SAFETY: as above.
                    $crate::kernels::isa::Isa::Avx512 => unsafe { avx512($($argument),*) },
                    _ => body($($argument),*),
                }
            }
        }
    };
}
pub(super) use vectorised;
