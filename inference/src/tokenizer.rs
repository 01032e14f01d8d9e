//! Texts to the token ids that a checkpoint expects.

use serde_json::Value;
use tokenizers::{
    AddedToken, Encoding, ModelWrapper, NormalizerWrapper, models::wordpiece::WordPiece, normalizers::BertNormalizer,
    pre_tokenizers::bert::BertPreTokenizer, processors::bert::BertProcessing,
};

use crate::{Checkpoint, Error, Result};

/// A checkpoint's tokenizer and its length limit.
pub struct Tokenizer {
    inner: tokenizers::Tokenizer,
    name: String,
    /// The special tokens before and after a text.
    frame: (Vec<u32>, Vec<u32>),
    /// How many of a text's own tokens fit in one sequence.
    pub capacity: usize,
    truncates_left: bool,
    vocabulary: usize,
}

impl Checkpoint {
    /// The share of each text's tokens that its tokenizer does not know.
    pub fn unknown_shares(&self, texts: &[&str]) -> Result<Vec<f32>> {
        let (tokenizer, mut shares) = (Tokenizer::load(self)?, Vec::new());
        let unknown = ["[UNK]", "<unk>"].map(|name| tokenizer.inner.token_to_id(name));
        let share = |tokens: &Encoding| {
            tokens.get_ids().iter().filter(|&&id| unknown.contains(&Some(id))).count() as f32
                / tokens.len().max(1) as f32
        };
        for part in texts.chunks(4096) {
            shares.extend(tokenizer.encode(part)?.iter().map(share));
        }
        Ok(shares)
    }
}

impl Tokenizer {
    pub fn load(checkpoint: &Checkpoint) -> Result<Self> {
        let (path, config) = (&checkpoint.tokenizer_file, &checkpoint.tokenizer_config);
        let build = || -> tokenizers::Result<_> {
            let mut inner = if path.ends_with("vocab.txt") {
                from_vocabulary(checkpoint)?
            } else {
                tokenizers::Tokenizer::from_file(path)?
            };
            // As in transformers, tokenizer_config.json has the last word on case and accents.
            if let Some(NormalizerWrapper::BertNormalizer(mut normalizer)) = inner.get_normalizer().cloned() {
                normalizer.lowercase = config["do_lower_case"].as_bool().unwrap_or(normalizer.lowercase);
                normalizer.strip_accents = config["strip_accents"].as_bool().or(normalizer.strip_accents);
                inner.with_normalizer(Some(normalizer))?;
            }
            inner.with_padding(None).with_truncation(None)?;
            let framed = inner.encode("a", true)?;
            let mask = framed.get_special_tokens_mask();
            let before = mask.iter().take_while(|&&special| special == 1).count();
            let after = mask[before..].iter().rev().take_while(|&&special| special == 1).count();
            let ids = framed.get_ids();
            Ok((inner, (ids[..before].to_vec(), ids[ids.len() - after..].to_vec())))
        };
        let (inner, frame) = build().map_err(|error| Error::damaged(path, error))?;
        if frame.0.is_empty() {
            return Err(Error::Unsupported("a tokenizer that adds no start token".into()));
        }
        let stated_limit = ["model_max_length", "max_len"].iter().find_map(|name| config[name].as_u64());
        let limit = checkpoint.architecture.positions.min(stated_limit.map_or(usize::MAX, |limit| limit as usize));
        Ok(Self {
            capacity: limit.saturating_sub(frame.0.len() + frame.1.len()).max(1),
            inner,
            name: checkpoint.name.clone(),
            frame,
            truncates_left: config["truncation_side"] == "left",
            vocabulary: checkpoint.architecture.vocabulary,
        })
    }

    /// Each text's own tokens, however many, with byte offsets and no special tokens.
    pub fn encode(&self, texts: &[&str]) -> Result<Vec<Encoding>> {
        let mismatch =
            |cause: String| Error::input(&self.name, cause, "use the tokenizer that the model was trained with");
        // A few texts stay on this thread, so that they do not queue behind a long analysis.
        let encodings = match texts.len() {
            ..=8 => texts.iter().map(|text| self.inner.encode(*text, false)).collect(),
            _ => self.inner.encode_batch(texts.to_vec(), false),
        };
        let encodings = encodings.map_err(|error| mismatch(format!("the tokenizer failed: {error}")))?;
        let ids = encodings.iter().flat_map(Encoding::get_ids).chain(&self.frame.0).chain(&self.frame.1);
        match ids.max() {
            Some(&id) if id as usize >= self.vocabulary => {
                Err(mismatch(format!("the tokenizer gave token {id}, but the model knows only {}", self.vocabulary)))
            }
            _ => Ok(encodings),
        }
    }

    /// The tokens of a text that the model gets to see.
    pub fn kept(&self, tokens: usize) -> std::ops::Range<usize> {
        if self.truncates_left { tokens.saturating_sub(self.capacity)..tokens } else { 0..tokens.min(self.capacity) }
    }

    /// Puts the special tokens around ids that fit.
    pub fn frame(&self, ids: &[u32]) -> Vec<u32> {
        [&self.frame.0, ids, &self.frame.1].concat()
    }

    /// What the model reads of each text.
    pub fn sequences(&self, encodings: &[Encoding]) -> Vec<Vec<u32>> {
        encodings.iter().map(|tokens| self.frame(&tokens.get_ids()[self.kept(tokens.len())])).collect()
    }

    /// The tokens as the vocabulary writes them.
    pub fn names(&self, ids: &[u32]) -> Vec<String> {
        ids.iter().map(|&id| self.inner.id_to_token(id).unwrap_or_default()).collect()
    }

    /// How many special tokens come before a text.
    pub fn prefix_length(&self) -> usize {
        self.frame.0.len()
    }

    /// Whether punctuation is always a word of its own, as it is for BERT.
    pub fn splits_punctuation(&self) -> bool {
        matches!(self.inner.get_model(), ModelWrapper::WordPiece(_))
    }
}

/// BERT's tokenizer, for a checkpoint that has only `vocab.txt`.
fn from_vocabulary(checkpoint: &Checkpoint) -> tokenizers::Result<tokenizers::Tokenizer> {
    let config = &checkpoint.tokenizer_config;
    let special = |name: &str, default: &str| {
        let token = &config[format!("{name}_token")];
        token.as_str().or(token["content"].as_str()).unwrap_or(default).to_owned()
    };
    let specials = [("unk", "[UNK]"), ("sep", "[SEP]"), ("cls", "[CLS]"), ("pad", "[PAD]"), ("mask", "[MASK]")]
        .map(|(name, default)| special(name, default));
    let [unknown, separator, start, ..] = specials.clone();

    let model = WordPiece::from_file(&checkpoint.tokenizer_file.to_string_lossy()).unk_token(unknown).build()?;
    let mut tokenizer = tokenizers::Tokenizer::new(model);
    let with_id = |token: String| match tokenizer.token_to_id(&token) {
        Some(id) => Ok((token, id)),
        None => Err(format!("the vocabulary has no {token}")),
    };
    let processor = BertProcessing::new(with_id(separator)?, with_id(start)?);
    let splits_chinese = config["tokenize_chinese_chars"].as_bool().unwrap_or(true);
    let lowercase = config["do_lower_case"].as_bool().unwrap_or(true);
    tokenizer.with_normalizer(Some(BertNormalizer::new(true, splits_chinese, None, lowercase)))?;
    tokenizer.with_pre_tokenizer(Some(BertPreTokenizer)).with_post_processor(Some(processor));

    let known: Vec<String> = specials.into_iter().filter(|token| tokenizer.token_to_id(token).is_some()).collect();
    tokenizer.add_special_tokens(known.iter().map(|token| AddedToken::from(token, true)))?;
    // Added tokens are numbered as they come, so they must come in the order of their ids.
    let mut added: Vec<(&String, &Value)> = checkpoint.added_tokens.as_object().into_iter().flatten().collect();
    added.sort_by_key(|(_, id)| id.as_u64());
    tokenizer.add_tokens(
        added.into_iter().filter(|(token, _)| !known.contains(token)).map(|(token, _)| AddedToken::from(token, false)),
    )?;
    Ok(tokenizer)
}
