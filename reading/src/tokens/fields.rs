//! Which column of a token file holds the tokens, which the gold tags, and which the predicted ones.

use std::ops::Range;

use azimuth_domain::{Error, Result, list_names};
use azimuth_formats::{Column, Table};

use super::{CONFIDENCES, layers::Tagged};
use crate::{
    ColumnReading, Role,
    column_names::{has_word, says_gold, says_predicted},
    rows::{Columns, Names},
    values::{holds_fractions, is_numeric, variety},
};

const TOKEN_WORDS: &[&str] = &["token", "tokens", "word", "words", "form", "text", "char"];
const TAG_WORDS: &[&str] = &["tag", "tags", "label", "labels", "ner", "ne", "entity", "bio", "iob"];
const STATED: &str = "it was named";

/// The columns that have a meaning.
#[derive(Default)]
pub struct Fields<'a> {
    tokens: Option<&'a Column>,
    gold: Option<&'a Column>,
    predicted: Vec<&'a Column>,
    confidences: Option<&'a Column>,
    /// Each choice with its evidence.
    pub roles: Vec<ColumnReading>,
    pub warnings: Vec<String>,
    /// Only their order told the gold tags from the predicted ones.
    pub is_by_order: bool,
    /// Which of the user's choices were columns of the file: of the tokens, the gold tags and the predicted ones.
    were_stated: [bool; 3],
}

impl<'a> Fields<'a> {
    /// `marker` is the column that marks the sentences.
    pub fn find(
        table: &'a Table,
        sentences: &[Range<usize>],
        marker: Option<&Column>,
        columns: &Columns,
        may_have_predictions: bool,
    ) -> Result<Self> {
        // A name that the file lacks may be one that the rewritten table has.
        let stated = |name: &str, is_stated: bool| Ok::<_, Error>(table.locate(name)?.filter(|_| is_stated));
        let mut fields = Self {
            tokens: stated(&columns.text_input, columns.text_is_stated)?,
            gold: stated(&columns.label, columns.label_is_stated)?,
            ..Self::default()
        };
        for name in columns.predictions() {
            fields.predicted.extend(table.locate(name)?);
        }
        fields.were_stated = [fields.tokens.is_some(), fields.gold.is_some(), !fields.predicted.is_empty()];
        let named = [(fields.tokens, Role::Tokens), (fields.gold, Role::Label)].into_iter();
        let named = named.chain(fields.predicted.iter().map(|&column| (Some(column), Role::Prediction)));
        fields.roles =
            named.filter_map(|(column, role)| Some(ColumnReading::new(table, column?, role, STATED))).collect();

        let is_marker = |column: &Column| marker.is_some_and(|marker| std::ptr::eq(marker, column));
        let is_free = |column: &&Column| !fields.has(column) && !is_marker(column);
        let tagged: Vec<Tagged> =
            table.columns.iter().filter(is_free).filter_map(|column| Tagged::of(column, sentences)).collect();
        let is_other = |column: &&Column| !tagged.iter().any(|tags| std::ptr::eq(tags.column, *column));
        let others: Vec<&Column> = table.columns.iter().filter(is_free).filter(is_other).collect();
        if fields.tokens.is_none() {
            fields.find_tokens(table, &others);
        }
        let gold = fields.gold.and_then(|column| Tagged::of(column, sentences));
        let tagged = fields.without_features(table, tagged, may_have_predictions);
        fields.find_tags(table, tagged, gold)?;
        if fields.gold.is_none() && fields.predicted.is_empty() {
            fields.take_any_tags(table, &others);
        }

        let is_share = |column: &Column| {
            column.cells().all(|cell| cell.number().is_some_and(|number| (0.0..=1.0).contains(&number)))
        };
        let shares: Vec<&Column> = others
            .into_iter()
            .filter(|column| !fields.has(column) && holds_fractions(column) && is_share(column))
            .collect();
        let guessed = if let ([only], [_]) = (&shares[..], &fields.predicted[..]) { Some(*only) } else { None };
        fields.confidences =
            columns.confidence.as_deref().map(|name| table.locate(name)).transpose()?.flatten().or(guessed);
        if let Some(column) = fields.confidences {
            fields.assign(
                table,
                column,
                Role::Confidence,
                "it has a probability for each token, and an entity gets their mean",
            );
        }
        Ok(fields)
    }

    fn assign(&mut self, table: &Table, column: &'a Column, role: Role, evidence: &str) {
        match role {
            Role::Tokens => self.tokens = Some(column),
            Role::Label => self.gold = Some(column),
            Role::Prediction => self.predicted.push(column),
            _ => {}
        }
        self.roles.push(ColumnReading::new(table, column, role, evidence));
    }

    /// The column with the header of one, else the first that is nearly as varied as any and is not numbers.
    fn find_tokens(&mut self, table: &Table, candidates: &[&'a Column]) {
        let mut words: Vec<&Column> = candidates.iter().copied().filter(|column| !is_numeric(column)).collect();
        if words.is_empty() {
            words.extend(
                candidates.last().filter(|column| !has_word(&column.name, &["id", "idx", "index", "num", "position"])),
            );
        }
        let most = words.iter().map(|column| variety(column).1).max().unwrap_or(0);
        let is_named = |column: &&&Column| {
            has_word(&column.name, TOKEN_WORDS) && !has_word(&column.name, &["id"]) && variety(column).1 * 4 >= most
        };
        // An id such as s1-3 is more varied than any words are.
        let is_id = |column: &Column| {
            crate::values::sample(column).all(|cell| cell.text().contains(|c: char| c.is_ascii_digit()))
        };
        let most_words = words.iter().filter(|column| !is_id(column)).map(|column| variety(column).1).max();
        let is_varied =
            |column: &&&Column| most_words.is_none_or(|most| !is_id(column) && variety(column).1 * 2 >= most);
        if let Some(column) = words.iter().find(is_named) {
            self.assign(table, column, Role::Tokens, "its header says so");
        } else if let Some(column) = words.iter().find(is_varied) {
            self.assign(table, column, Role::Tokens, "it is the first column of varied words");
        }
    }

    /// Leaves out the first columns of tags while they can only be features. A header would say what they are.
    fn without_features(
        &mut self,
        table: &Table,
        mut tagged: Vec<Tagged<'a>>,
        may_have_predictions: bool,
    ) -> Vec<Tagged<'a>> {
        while let [first, second, rest @ ..] = &tagged[..]
            && first.column.name.is_empty()
            && self.gold.is_none()
        {
            // Two columns may be the gold tags and those of a model that finds far too much.
            let is_spare = !rest.is_empty() || !may_have_predictions;
            let is_list_of_names = is_spare && first.is_sparse_beside(second) && !second.holds_chunks();
            if !first.is_feature_of(second) && !is_list_of_names {
                break;
            }
            let evidence =
                "it marks few tokens, or has one type that the later tags lack; --label-column reads it as gold";
            self.assign(table, tagged.remove(0).column, Role::Unused, evidence);
        }
        tagged
    }

    fn find_tags(&mut self, table: &Table, mut tagged: Vec<Tagged<'a>>, stated_gold: Option<Tagged<'a>>) -> Result<()> {
        let wants_predicted = self.predicted.is_empty();
        for tags in tagged
            .extract_if(.., |tags| says_predicted(&tags.column.name))
            .filter(|_| wants_predicted)
            .collect::<Vec<_>>()
        {
            self.assign(
                table,
                tags.column,
                Role::Prediction,
                "it holds tags, and its header says that they are predicted",
            );
        }
        // CoNLL-2003 has chunk tags before the entity tags.
        let has_entities = tagged.iter().chain(&stated_gold).any(|tags| !tags.holds_chunks());
        if has_entities {
            for tags in tagged.extract_if(.., |tags| tags.holds_chunks()).collect::<Vec<_>>() {
                self.assign(table, tags.column, Role::Unused, "its tags are those of syntactic chunks");
            }
        }
        let mut layers: Vec<Tagged> = Vec::new();
        for tags in tagged {
            if layers.last().or(stated_gold.as_ref()).is_some_and(|outer| tags.is_nested_in(outer)) {
                self.assign(
                    table,
                    tags.column,
                    Role::Unused,
                    "its entities lie inside those of the column before it; --prediction-column reads it as a model's",
                );
            } else {
                layers.push(tags);
            }
        }
        // Beside other tags, a column of nothing but O is an empty layer, unless it can only be the predictions.
        if layers.len() > 2 {
            layers.retain(|tags| !tags.entities.is_empty());
        }

        let has_header = layers.iter().any(|tags| !tags.column.name.is_empty());
        let gold = match stated_gold {
            _ if self.gold.is_some() && stated_gold.is_none() => return Ok(()),
            Some(gold) => gold,
            None if layers.is_empty() => return Ok(()),
            None => {
                let (index, evidence) = self.choose_gold(table, &layers, has_header)?;
                let gold = layers.remove(index);
                self.assign(table, gold.column, Role::Label, evidence);
                gold
            }
        };
        if self.predicted.is_empty() {
            let is_after = |tags: &Tagged| table.index_of(tags.column) > table.index_of(gold.column);
            // Where the last column was named as the gold one, the predictions stand before it.
            let looks_back = has_header || (self.were_stated[1] && !layers.iter().any(is_after));
            let is_later = |tags: &&Tagged| looks_back || is_after(tags);
            let is_layer = |tags: &Tagged| {
                has_word(&tags.column.name, TAG_WORDS) && !names_truth(gold.column) || names_truth(tags.column)
            };
            for tags in layers.iter().filter(is_later).filter(|tags| tags.shares_types(&gold) && !is_layer(tags)) {
                self.assign(
                    table,
                    tags.column,
                    Role::Prediction,
                    "it has tags of the same types as the gold ones; --prediction-column names another",
                );
                self.is_by_order = !looks_back;
            }
        }
        if self.predicted.len() > 1 && self.is_by_order {
            self.warnings.push(format!(
                "{}: {} columns hold tags of the same types, so the first was read as gold and each other as a model's; --label-column and --prediction-column name them",
                table.source,
                self.predicted.len() + 1
            ));
        }
        Ok(())
    }

    /// The index of the gold tags among several columns of tags, and the evidence.
    fn choose_gold(&mut self, table: &Table, layers: &[Tagged], has_header: bool) -> Result<(usize, &'static str)> {
        let only = |holds: &dyn Fn(&Tagged) -> bool| {
            let found: Vec<usize> = (0..layers.len()).filter(|&index| holds(&layers[index])).collect();
            if let [index] = found[..] { Some(index) } else { None }
        };
        let titles = || list_names(layers.iter().map(|tags| table.title(tags.column)));
        let last = layers.len() - 1;
        if last == 0 {
            return Ok((0, "it holds entity tags"));
        }
        if has_header {
            let named =
                only(&|tags| names_truth(tags.column)).or_else(|| only(&|tags| has_word(&tags.column.name, TAG_WORDS)));
            let fix = "name the gold tags with --label-column, and any predicted ones with --prediction-column";
            let index = named.ok_or_else(|| {
                Error::new(&table.source, format!("any of {} could hold the gold tags", titles()), fix)
            })?;
            return Ok((index, "it holds tags, and its header says that they are the right ones"));
        }
        let first_alike = layers.iter().position(|tags| tags.shares_types(&layers[last])).unwrap_or(last);
        if first_alike == last {
            self.warnings.push(format!(
                "{}: {} hold tags of different types, and the last was read as gold; --label-column and --prediction-column name them",
                table.source,
                titles()
            ));
            return Ok((last, "it is the last column of tags"));
        }
        Ok((first_alike, "it is the first column of tags, as conlleval has it; --label-column names another"))
    }

    /// Tags that are numbers, or that follow no scheme, can be known only by their header or by standing last.
    fn take_any_tags(&mut self, table: &Table, others: &[&'a Column]) {
        let tokens = self.tokens;
        let is_after_tokens =
            |column: &&&Column| tokens.is_none_or(|tokens| table.index_of(column) > table.index_of(tokens));
        let varies = |column: &&&Column| variety(column).1 > 1 && !holds_fractions(column);
        let (predicted, others): (Vec<&Column>, Vec<&Column>) =
            others.iter().partition(|column| says_predicted(&column.name));
        for &column in predicted.iter().filter(varies) {
            self.assign(table, column, Role::Prediction, "its header says so");
        }
        let last = others.iter().filter(is_after_tokens).rfind(varies);
        if let Some(column) = last.filter(|_| table.columns.len() < 10) {
            self.assign(table, column, Role::Label, "it is the last column, and no other holds tags");
        }
    }

    /// Whether a column has one of the roles.
    pub fn has(&self, column: &Column) -> bool {
        self.named().any(|(_, own)| std::ptr::eq(own, column))
    }

    /// Each column with a role, under the header that it gets in the rewritten table.
    pub fn named(&self) -> impl Iterator<Item = (String, &'a Column)> {
        let fixed = [("tokens", self.tokens), ("ner_tags", self.gold), (CONFIDENCES, self.confidences)];
        let fixed = fixed.into_iter().filter_map(|(name, column)| Some((name.to_owned(), column?)));
        fixed.chain(self.predicted_names().into_iter().zip(self.predicted.clone()))
    }

    fn predicted_names(&self) -> Vec<String> {
        let name = |(index, column): (usize, &&Column)| match &self.predicted[..] {
            [_] => "predicted_tags".into(),
            _ if says_predicted(&column.name) => column.name.clone(),
            _ if column.name.is_empty() => format!("predicted {}", index + 1),
            _ => format!("predicted {}", column.name),
        };
        self.predicted.iter().enumerate().map(name).collect()
    }

    /// The user's choices, with the headers that their columns have in the rewritten table.
    pub fn renamed(&self, columns: &Columns) -> Columns {
        let [tokens, gold, predicted] = self.were_stated;
        let mut renamed = Columns { confidence: None, ..columns.clone() };
        if tokens {
            renamed.text_input = "tokens".into();
        }
        if gold {
            renamed.label = "ner_tags".into();
        }
        if predicted {
            renamed.prediction = Some(Names::Several(self.predicted_names()));
        }
        renamed
    }
}

/// Among columns of tags, "correct" means the right ones.
fn names_truth(column: &Column) -> bool {
    says_gold(&column.name) || has_word(&column.name, &["correct"])
}
