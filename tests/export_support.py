"""Small exports in each program's layout, with | between the cells. All of their numbers are made up."""
# ruff: noqa: E501

import numpy as np

from calibrant.core import File
from calibrant.core.io.sequences import SequenceOptions, read_sequence

NAN = np.nan


def file(text, name="export.txt"):
    return File(name, text.strip("\n").replace("|", "\t").encode())


def read(text, **options):
    return read_sequence(file(text), SequenceOptions(**options))


def summary(batch):
    return [compound.model_dump(mode="json", exclude={"plates"}) for compound in batch.compounds]


def _agilent():
    """Lithium is read undivided from one mixture, and sodium over indium from another."""
    names = ["0", *(f"Trace {level} ppb" for level in (1, 5, 20, 100))]
    names += ["0", *(f"Major {level} ppm" for level in (0.1, 0.5, 2, 10)), "River", "Lake"]
    lithium, sodium = (
        [0, 1.1, 4.9, 20.5, 99, 0.1, 0.2, 0.1, 0.3, 0.2, 7, 8],
        [0, 1, 2, 1, 3, 0, 103, 490, 2020, 9900, 50, 60],
    )
    indium = [1000, 1100, 900, 1050, 980, 1200, 870, 1010, 940, 1130, 800, 760]
    lines = [
        "Sample||||7  Li  [ He ] ||23  Na  [ He ] ||45  Sc ( ISTD )  [ He ] |115  In ( ISTD )  [ He ] ",
        "|Rjct|Type|Sample Name|CPS|Conc. [ ppb ]|CPS|Conc. [ ppb ]|CPS|CPS",
    ]
    for name, li, na, divisor in zip(names, lithium, sodium, indium, strict=True):
        kind = "CalBlk" if name == "0" else "CalStd" if "pp" in name else "Sample"
        counts = f"{20 + 300 * li:g}|{li}|{(1 + na / 10) * divisor:.1f}|{na}|{2500 - divisor}|{divisor}"
        lines.append(f"|{'WAHR' if name == 'Lake' else 'FALSCH'}|{kind}|{name}|{counts}")
    return "\n".join(lines)


EXPORTS = {
    "masshunter": """
Sample|||||2,4-D Method|2,4-D Results||Qualifier (219 -> 125) Results|D-d3 (ISTD) Results|Urea Method|Urea Results|U-d4 (ISTD) Results
|Name|Type|Dil.|Acq. Date-Time|Exp. Conc.|Final Conc.|Area|Area|Resp.|Exp. Conc.|Resp.|Resp.
!|Cal 1|Cal|1|01/02/2024 23:10|1|1.01|50|7|100|3|30|10
|Cal 2|Cal|1|01/02/2024 23:50|2.5|2.49|250|31|200|6.5|130|20
|Cal 2|QC|1|02/02/2024 00:30|2.5|2.41|120|16|100|6.5|60|10
|Well|Sample|10|02/02/2024 01:10||15.1|150|20|200||70|0
|Blank|Blank|1|01/02/2024 22:30||0|0|0|100|||10
""",
    "targetlynx": """
Quantify Compound Summary Report
Printed Mon Feb 05 10:00:00 2024
Compound 1:  caffeine
|#|Name|Type|Std. Conc|Area|IS Area|Response|Primary Flags|ngmL
1|1|run1|Standard|0.5|100.5|2010|0.500|bb|0.49
2|2|run2|Standard|1|210.25|2050|1.026|MM|1.02
3|3|run3|Standard|2|900.5|1990|4.525|bbX|4.51
4|4|run4|Solvent|||||MM-|
5|5|run5|Analyte||150.5|2000|0.753|bd|0.75
Compound 2:  caffeine-d9
|#|Name|Type|Std. Conc|Area|IS Area|Response|Primary Flags|ngmL
1|1|run1|Standard|10|2010||2010|bb|10.0
2|2|run2|Standard|10|2050||2050|bb|10.2
3|3|run3|Standard|10|1990||1990|bb|9.9
4|4|run4|Solvent|10|||||
5|5|run5|Analyte|10|2000||2000|bb|9.9
""",
    "tasq": """
AnalysisName|AnalyteName|Area|Quantity|SampleType|Internal Standard(ISTD)|ISTD Area|relative Area|Expected Quantity|Unit of Quantity
c1|Gly-d2 [IS]|3000|1.0|CALIBRANT||||1.0|µM
c1|Glycine|10|0.5|CALIBRANT|Gly-d2|3000|0.003|0.5|µM
c2|Glycine|61|3.1|CALIBRANT|Gly-d2|3100|0.020|3.0|µM
q|Glycine|29|1.5|QUALITYCONTROL|Gly-d2|2900|0.010|1.5|µM
s|Glycine|40|2.0|SAMPLE|Gly-d2|3050|0.013||µM
""",
    "sciex": """
Sample Name|Sample Type|Component Name|Component Type|IS Name|Dilution Factor|Actual Concentration|IS Actual Concentration|Area|IS Area|Used|Calculated Concentration
A|Standard|PFOA 1|Quantifiers|13C-PFOA|1|1|4|100|1000|True|0.99
A|Standard|PFOA 2|Qualifiers|13C-PFOA|1|1|4|31|1000|True|1.05
A|Standard|13C-PFOA|Internal Standards|N/A|1|4|N/A|1000|N/A|True|N/A
B|Standard|PFOA 1|Quantifiers|13C-PFOA|1|2|4|900|1000|False|8.91
C|Standard|PFOA 1|Quantifiers|13C-PFOA|2|8|4|410|1000|True|8.12
U|Unknown|PFOA 1|Quantifiers|13C-PFOA|5|N/A|8|400|2000|True|19.8
""",
    "skyline": """
Peptide|Replicate Name|Sample Type|Analyte Concentration|Exclude From Calibration|Isotope Label Type|Fragment Ion|Area
PEPK|a|Standard|0.5|False|light|y3|10
PEPK|a|Standard|0.5|False|light|y4|5
PEPK|a|Standard|0.5|False|light|b2|77
PEPK|b|Standard|1.5|True|light|y3|40
PEPK|b|Standard|1.5|True|light|y4|20
PEPK|b|Standard|1.5|True|light|b2|77
PEPK|c|Unknown||False|light|y3|30
PEPK|c|Unknown||False|light|y4|15
PEPK|c|Unknown||False|light|b2|#N/A
PEPK|c|Unknown||False|heavy|y3|100
PEPK|c|Unknown||False|heavy|y4|50
PEPK|a|Standard|0.5|False|heavy|y3|100
PEPK|a|Standard|0.5|False|heavy|y4|50
PEPK|b|Standard|1.5|True|heavy|y3|200
PEPK|b|Standard|1.5|True|heavy|y4|100
""",
    "varian": """
Solution Label|Type|Element|Soln Conc|Units|Corr Con|Units|Int|Act Wgt|Act Vol|DF|Replicates
Blank|Blk|Mn 257.610|0|mg/L|0|mg/L|10.5|1|1|1|10|11
Standard 1|Std|Mn 257.610|1.5|mg/L|1.5|mg/L|1510.5|1|1|1|1510|1511
Control|LCS|Mn 257.610|1.0|mg/L|1.0|mg/L|1010.5|1|1|1|1010|1011
Blank|Blk|Mn 257.610|0|mg/L|0|mg/L|60.5|1|1|1|60|61
Standard 1|Std|Mn 257.610|1.5|mg/L|1.5|mg/L|1570.5|1|1|1|1570|1571
Control|LCS|Mn 257.610|1.0|mg/L|1.0|mg/L|1070.5|1|1|1|1070|1071
Soil|Samp|Mn 257.610|0.1|mg/L|20|mg/kg|160.5|0.5|50|2|160|161
""",
    "agilent": _agilent(),
    "gen5": """
Software Version|3.10
Plate Number|Plate 1
Layout
|1|2|3
A|STD1|STD2|SPL1|Well ID
|10|50|10|Conc/Dil
B|STD1|STD2|SPL1|Well ID
|10|50|10|Conc/Dil
C|BLK|CTL1|SPL2|Well ID
||25||Conc/Dil
Results
|1|2|3
A|0.16|0.57|0.36|450
|0.11|0.52|0.31|Blank 450
|9.5|49.5|29.5|[Concentration]
B|0.17|0.58|*0.97*|450
|0.12|0.53|*0.92*|Blank 450
|10.5|50.5|?????|[Concentration]
C|0.05|0.30|OVRFLW|450
|0|0.25|OVRFLW|Blank 450
|<0.000|23.5|?????|[Concentration]
""",
    "softmax": """
##BLOCKS= 3
Plate:|Plate1|1.3|PlateFormat|Endpoint|Absorbance
|Temperature|1|2|3
|25.5|0.10412|0.50149|0.30251
||0.10638|0.9|0.31049
||0|0|0
||0|0|0
||0|0|0
||0|0|0
||0|0|0
||0|0|0
~End
Group: Standards
Sample|Concentration ng/mL|BackCalcConc|Wells|Value|MeanValue
01|10|9.9|A1|0.104|0.105
 | |10.1|B1|0.106|
02|50|50.0|A2|0.501|0.501
 | |Masked|B2|Masked|
~End
Group: Unknowns
Sample|Wells|Value|Result|MeanResult|Dilution
01|A3|0.303|30.1|30.5|4
 |B3|0.310|30.9| |
~End
""",
    "plate": """
OD 450
|1|2|3
A|0.11|0.42|0.31
B|0.12|0.43|0.32
C|0.01|0.25|0.04
Layout
|1|2|3
A|0.5 ng/ml|2 ng/ml|Serum 1:10
B|0.5 ng/ml|2 ng/ml|Serum 1:10
C|Blank|QC low|
""",
    "long": """
sample|type|analyte|nominal|response|internal standard|dilution
S1|standard|Cu|0.5|10.5|5|
S1|standard|Zn|1.5|12.5|4|
S2|standard|Cu|2.5|50.5|5|
S2|standard|Zn|7.5|61.5|4|
Q|QC|Cu|10|20.5|5|10
Q|QC|Zn|30|24.5|4|10
B|blank|Cu||0.5||
B|blank|Zn||n.d.|4|
U|unknown|Cu||30.5|5|2
U|unknown|Zn||33.5|4|2
""",
    "wide": """
Sample|Type|Cu nominal|Cu response|Cu IS|Zn nominal|Zn response|Zn IS|Dilution
S1|Std|0.5|10.5|5|1.5|12.5|4|
S2|Std|2.5|50.5|5|7.5|61.5|4|
Q|Control|10|20.5|5|30|24.5|4|1:10
B|Blank||0.5|||n.d.|4|
U|Sample||30.5|5||33.5|4|2x
""",
}
