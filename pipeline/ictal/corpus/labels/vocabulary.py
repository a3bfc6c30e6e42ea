"""The words of event texts, in lower case and without accents."""


def _set(words: str) -> frozenset[str]:
    return frozenset(words.split())


STARTS = _set(
    "start starts started onset ons begin begins beginning beginn anfang debut inicio comienzo inizio aanvang "
    "начало 开始 開始 시작"
)
ENDS = _set(
    "end ends ended ending offset stop stops stopped over finish finished terminated termination ceased cessation "
    "resolved ende fin fim fine einde конец 结束 結束 終了 종료"
)
# These mark a start or an end only as the last word: "seizure on", but not "seizure on the left".
SWITCHES = _set("on off")
YES = _set("1 y yes true x ja oui si sí sim да 是 有 はい")
NO = _set("0 n no false none nein non não нет 否 无 無 なし いいえ")
# Whole texts that say that a time was reviewed, and is not a seizure.
BACKGROUND = _set("bckg bkg bg background baseline normal interictal inter-ictal non-ictal nonictal hintergrund")
BACKGROUND |= {f"{no}{space}{word}" for no in ("no", "non") for space in ("", *" -_") for word in ("seizure", "sz")}
BACKGROUND |= {f"seizure{space}free" for space in " -_"} | {"no seizures"}
# Events that are known not to be seizures.
OTHER_EVENTS = _set(
    "artifact artifacts artefact artefacts artf artefakt noise movement muscle chewing blink eye eyes eyem musc chew "
    "shiv elpp elec sleep wake awake drowsy rem nrem arousal spindle spike spikes sharp ied ieds spsw slowing photic "
    "hyperventilation hv impedance impd calibration boundary pnes preictal postictal interictal medication "
    "bad stage rest resting task stimulus stimulation flash recording montage video eating talking apnea apnoea "
    "hypopnea desaturation snore augen yeux ojos occhi olhos schlaf sommeil sueno sonno hpn sli"
)
# These negate a seizure that follows them, with only qualifiers between: "no clinical seizure".
DENIALS = _set("no not without never kein keine keinen pas sans sin nessuna geen нет без 无 無 没有")
# These negate it only directly before it: "post-ictal", but not "non-motor seizure".
OTHER_TIMES = _set("non pre post inter before after anti pseudo nonepileptic psychogenic functional")
DOUBTS = _set("? possible possibly probable probably suspected suspect maybe likely unsure uncertain query false")
BUTTONS = _set("pb button push pushbutton")  # pressed some time before or after a seizure starts
# Words that only describe a seizure further: ILAE terms, SzCORE codes, locations, and marker types.
QUALIFIERS = _set(
    "focal foc partial simple complex generalized generalised gen unknown secondary secondarily bilateral "
    "motor nonmotor tonic clonic atonic myoclonic absence hyperkinetic hypermotor automatism automatisms spasm "
    "spasms autonomic cognitive emotional sensory behavior behaviour arrest gelastic convulsive nonconvulsive "
    "aware unaware impaired preserved awareness consciousness typical atypical habitual neonatal nocturnal febrile "
    "gtc gtcs fbtc fbtcs btc tcs ias wias fia fias fa fas cps sps ia ua nm um uo "
    "electrographic electrical electric electroclinical clinical subclinical eeg epileptic signs correlate "
    "left right temporal frontal parietal occipital central fronto centro lobe hemisphere mesial "
    "brief short long prolonged first second third st nd rd th nr num number "
    "event activity pattern discharge discharges rhythm episode period time type confirmed definite evidence "
    "comment stimulus response marker annotation note of the an and to with in from de du la del di van"
)
# These may mean a seizure, whatever `source.seizure_texts` says.
SUSPECTS = _set(
    "sz szs ictal ictus iktal gtc gtcs fbtc fbtcs fias cps absence absences spasm spasms fit fits epilepticus "
    "tonic clonic myoclonic atonic fnsz gnsz spsz cpsz absz tnsz cnsz tcsz atsz mysz crise crises crisi crisis nobet "
    "tcs gtcsz szr szrs attack attacks attaque ataque attacco kriz kriza criza kejang"
)
SUSPECT_PARTS = _set(
    "seiz siez sezi sezu convuls anfall anfaell krampf aanval napad kohtaus приступ припад судорог 发作 發作 発作 발작 "
    "konvuls zachvat roham напад κριση 抽搐 痙攣 경련"
)
