//! The words that tests look for. Names that are also common words, such as Mark and Nice, are left out.
//! An underscore stands for a space.

/// A word, a colon, and how it is often misspelled.
pub const MISSPELLINGS_EN: &str = "\
    absolutely:absolutly accept:acept access:acess accidentally:accidently accommodate:accomodate account:acount \
    achieve:acheive across:accross actually:actualy address:adress again:agian a_lot:alot already:allready \
    always:allways amount:ammount apparently:apparantly argument:arguement available:availible awful:awfull \
    balance:ballance basically:basicly beautiful:beautifull because:becuase before:befor beginning:begining \
    believe:beleive business:buisness calendar:calender coming:comming completely:completly currency:currancy \
    definitely:definately different:diffrent disappointed:dissapointed disappointing:dissapointing \
    embarrassing:embarassing environment:enviroment especially:especialy excellent:excelent exchange:exchage \
    experience:experiance finally:finaly foreign:foriegn forward:foward friend:freind government:goverment \
    guarantee:garantee happened:happend immediately:immediatly interesting:intresting knowledge:knowlege \
    necessary:neccessary occurred:occured payment:payement people:poeple please:plese \
    possible:possable probably:probaly purchase:purchace really:realy receipt:reciept receive:recieve \
    received:recieved recognize:reconize recommend:reccomend remember:remeber restaurant:restaraunt \
    schedule:schedual separate:seperate should:shoud successful:succesful surprise:suprise their:thier \
    tomorrow:tommorow transfer:tranfer transferred:transfered truly:truely until:untill weird:wierd \
    which:wich withdrawal:withdrawl without:whithout writing:writting";
pub const MISSPELLINGS_FR: &str = "\
    accueil:acceuil adresse:addresse apparemment:apparament appel:apel appeler:appeller \
    aujourd'hui:aujourdhui beaucoup:beaucoups bientôt:bientot cauchemar:cauchemard combien:conbien \
    comment:coment compte:conte connexion:connection d'accord:dacord développement:dévelopement envoi:envoie \
    exemple:example langage:language magasin:magazin malgré:malgrés notamment:notament nouvelle:nouvele \
    paiement:paiment parmi:parmis personne:persone pourquoi:pourquoit quand:quant rapport:raport \
    remboursement:remboursment toujours:toujour transfert:transfer virement:virment vraiment:vraiement";

/// First names, in groups that are replaced among themselves so that pronouns still agree.
pub const NAMES: [&str; 2] = [
    "Aisha Alice Amanda Amina Ana Anna Anne Barbara Catherine Chloé Claire Elena Elizabeth Emily Emma Fatima Hannah \
     Isabelle Jane Jennifer Jessica Julia Julie Karen Keisha Laura Linda Lisa Lucy Maria Mary Mei Nathalie Olga \
     Olivia Priya Rachel Sarah Sofia Sophie Susan Yuki",
    "Ahmed Andrew Antoine Brian Carlos Charles Daniel David Diego François George Hiroshi Ivan Jacques Jamal James \
     Jason Joe John Joseph Juan Julien Kevin Kwame Luis Matthew Michael Mike Mohammed Nicolas Omar Paul Peter \
     Philippe Raj Richard Robert Steve Thomas Tom Wei William",
];

/// Cities, then countries.
pub const PLACES_EN: [&str; 2] = [
    "Amsterdam Atlanta Bangkok Beijing Berlin Boston Buenos_Aires Cairo Chicago Dallas Delhi Denver Dubai Dublin \
     Houston Istanbul Jakarta Lagos Las_Vegas Lima Lisbon London Los_Angeles Madrid Mexico_City Miami Montreal \
     Moscow Mumbai Nairobi New_York New_York_City Paris Rome San_Francisco Seattle Seoul Tokyo Toronto Vienna",
    "Argentina Australia Austria Belgium Brazil Canada China Colombia Denmark Egypt England Ethiopia France Germany \
     Ghana Greece India Indonesia Iran Ireland Italy Japan Kenya Mexico Morocco New_Zealand Nigeria Norway Pakistan \
     Peru Poland Portugal Russia South_Africa South_Korea Spain Sweden Switzerland Thailand Ukraine Vietnam",
];
/// Cities that start with a consonant: a vowel or a country would change the word before it.
pub const PLACES_FR: [&str; 1] =
    ["Berlin Bordeaux Bruxelles Casablanca Dakar Genève Kinshasa Lausanne Lille Lisbonne Londres Lyon Madrid \
     Marseille Montréal Moscou Nantes New_York Paris Pékin Rome Strasbourg Tokyo Toronto Toulouse Tunis"];

/// Words that cannot be what "her" or "his" owns, so that before them these mean "him" and "hers".
pub const NOT_OWNED: &str = "\
    a about after again an and are as at because before but by for from her here him his how i if in into is it me \
    my now of off on or our out over please so some that the their them there these this those to today tomorrow \
    too up was were what when where who why with yesterday you your";

/// Words of English names with their abbreviations, less any final period. The first of two is the one that is made.
/// Those that stand for two words, such as St and Dr, are left out.
#[rustfmt::skip]
pub const ABBREVIATIONS: [(&str, &str); 25] = [
    ("Association", "Assn"), ("Avenue", "Ave"), ("Boulevard", "Blvd"), ("Brothers", "Bros"), ("Company", "Co"),
    ("Corporation", "Corp"), ("Department", "Dept"), ("European Union", "EU"), ("Fort", "Ft"), ("Incorporated", "Inc"),
    ("Institute", "Inst"), ("International", "Intl"), ("Junior", "Jr"), ("Limited", "Ltd"), ("Mount", "Mt"),
    ("Professor", "Prof"), ("Road", "Rd"), ("United Kingdom", "UK"), ("United Kingdom", "U.K"),
    ("United Nations", "UN"), ("United Nations", "U.N"), ("United States of America", "USA"),
    ("United States", "US"), ("United States", "U.S"), ("University", "Univ"),
];
