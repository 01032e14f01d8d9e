//! Words too common to say what a text is about.

use std::{collections::HashSet, sync::LazyLock};

use azimuth_project::config::Language;

const ENGLISH: &str = "
    a an the this that these those each every either neither some any no none all both few many much more most less least
    several other others another such same own enough various whole full amount part
    i me my mine myself you your yours yourself yourselves he him his himself she her hers herself it its itself
    we us our ours ourselves they them their theirs themselves one someone something somewhere somehow anyone anything
    anywhere anyway everyone everything everywhere nobody nothing nowhere who whom whose which what whatever whoever
    when whenever where wherever why how however here there now then
    am is are was were be been being have has had do does did doing done can cannot ca could may might must should will
    would 's 'm 're 've 'll 'd n't get give go keep make made move put say see seem seems seemed show take call name used
    using become becomes became
    about above across after against along among around at before behind below beside besides between beyond by down due
    during except for from in into of off on onto out over per regarding since through throughout to toward towards under
    until up upon via with within without back front side top bottom next last first
    and or nor but so yet if unless because although though while whereas whether as than therefore thus hence otherwise
    not never ever always often sometimes again already also almost else even just only once perhaps please quite rather
    really still too very well further together alone
    two three four five six eight nine ten eleven twelve fifteen twenty forty fifty sixty hundred third";

const FRENCH: &str = "
    le la les l' un une des du de d' au aux ce cet cette ces c' ça cela ceci celui celle ceux celles
    je j' me m' moi tu te t' toi il elle on nous vous ils elles se s' soi lui eux leur leurs y en
    mon ma mes ton ta tes son sa ses notre nos votre vos qui que qu' quoi dont où quel quelle quels quelles
    quand comment pourquoi combien chaque tout tous toute toutes quelque quelques plusieurs autre autres même aucun aucune
    suis es est sommes êtes sont étais était été être sera serait soit ai as a avons avez ont avais avait eu avoir aura
    fais fait faire peux peut vais va dois doit
    à après avant avec chez contre dans depuis dès entre jusqu' par parmi pendant pour sans selon sous sur vers
    et ou mais donc or ni car si comme parce lorsque puisque alors ainsi aussi
    ne n' pas non plus moins très trop bien déjà encore toujours jamais rien ici là peu assez merci";

static WORDS: LazyLock<[HashSet<&str>; 2]> =
    LazyLock::new(|| [ENGLISH, FRENCH].map(|words| words.split_whitespace().collect()));

/// Whether a cleaned token is one of them.
pub fn is_stop_word(token: &str, language: Language) -> bool {
    WORDS[language as usize].contains(token)
}
