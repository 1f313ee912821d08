"""A synthetic table in each provider's layout. Each holds 1 and 2 June 2001, or those months."""

import gzip

import numpy as np
import pytest
from numpy.testing import assert_allclose

import solrad_xr
from solrad_xr import SolradError, SolradWarning, read_table
from solrad_xr.io.tables.dialects import DIALECTS

WARM = {"tasmax": [25, 20], "tasmin": [10, 5]}
HOURS = (1, 0), (2, 5), (3, 9999)
SITE = {"lat": 45.5, "lon": -3.25}


def dly(element, *values):
    return f"XX000000001200106{element}" + "".join(f"{x:5}  S" for x in (*values, *[-9999] * 29))


TABLES = {
    "NOAA Global Summary of the Day": (
        "STATION,DATE,LATITUDE,LONGITUDE,MAX,MIN,PRCP,FRSHTT\n"
        "1,2001-06-01,45.5,-3.25,77.0,50.0,1.00,0\n1,2001-06-02,45.5,-3.25,68.0,41.0,99.99,0",
        WARM | SITE | {"pr": [25.4, np.nan]},
    ),
    "GHCN-Daily, fixed width (.dly)": (f"{dly('TMAX', 250, 200)}\n{dly('TMIN', 100, 50)}", WARM),
    "GHCN-Daily, by year or by station": (
        "XX000000001,20010601,TMAX,250,,,S,\nXX000000001,20010601,TSUN,90,,,S,\nXX000000001,20010602,TMAX,200,,,S,0700",
        {"tasmax": [25, 20], "sunshine": [1.5, np.nan]},
    ),
    "GHCN-Daily, from the web service": (
        'date,datatype,station,attributes,value\n2001-06-01T00:00:00,TSUN,GHCND:XX000000001,",,S,",60\n'
        '2001-06-02T00:00:00,TSUN,GHCND:XX000000001,",,S,",120',
        {"sunshine": [1, 2]},
    ),
    "NOAA Climate Data Online": (
        "STATION,DATE,TMAX,TSUN\nXX000000001,2001-06-01,25,60\nXX000000001,2001-06-02,20,-9999",
        {"tasmax": [25, 20], "sunshine": [1, np.nan]},
    ),
    "ECA&D": (
        "STAID, SOUID, DATE, SS, Q_SS\n1,2,20010601,55,0\n1,2,20010602,-9999,9",
        {"sunshine": [5.5, np.nan]},
    ),
    "Meteostat": (
        "date,tavg,tmin,tmax,prcp,wspd,tsun\n2001-06-01,,10,25,,,90\n2001-06-02,,5,20,,,30",
        WARM | {"sunshine": [1.5, 0.5]},
    ),
    "NASA POWER": (
        "-BEGIN HEADER-\nNASA/POWER Daily Data\nLocation: Latitude  45.5   Longitude -3.25\n"
        "Elevation from MERRA-2: Average for 0.5 x 0.625 degree lat/lon region = 12.5 meters\n"
        "ALLSKY_SFC_SW_DWN     Irradiance (kW-hr/m^2/day)\n-END HEADER-\n"
        "YEAR,MO,DY,ALLSKY_SFC_SW_DWN\n2001,6,1,5\n2001,6,2,-999",
        SITE | {"elevation": 12.5, "rsds": [18, np.nan]},
    ),
    "Open-Meteo": (
        "latitude,longitude,elevation,utc_offset_seconds\n45.5,-3.25,9,0\n\n"
        "time,sunshine_duration (s),rain_sum (mm),precipitation_sum (mm)\n"
        "2001-06-01,3600,0,2\n2001-06-02,0,0,3",
        SITE | {"sunshine": [1, 0], "pr": [2, 3]},
    ),
    "Met Office historic stations": (
        "Synthetic\nLocation 1E 2N, Lat 45.5 Lon -3.25, 25m amsl\n yyyy mm tmax tmin af rain sun\n"
        "  degC degC days mm hours\n 2001 6 25.0 10.0 0 --- 150.0#\n 2001 7 20.0* 5.0 0 3.0 "
        "--- Provisional",
        WARM | SITE | {"elevation": 25, "sunshine": [150, np.nan]},
    ),
    "INMET (BDMEP)": (
        "Latitude  (graus) : 45.5\nLongitude (graus) : -3.25\n"
        "Estacao;Data;Hora;TempMaxima;TempMinima;\n"
        "1;01/06/2001;0000;25;;\n1;01/06/2001;1200;;10;\n1;02/06/2001;0000;20;;\n1;02/06/2001;1200;;5;",
        WARM | SITE,
    ),
    "IRIMO": (
        "Site,Year,Month,Day,dd,sshn,radglo24,nm,um\n1,2001,6,1,270,9,2500,4,40\n1,2001,6,2,20,1,NA,8,90",
        {"sunshine": [9, 1], "rsds": [25, np.nan], "clt": [50, 100], "hurs": [40, 90]},
    ),
    "DSSAT (.WTH)": (
        "*WEATHER\n@ INSI      LAT     LONG  ELEV\n  SYNT   45.500   -3.250   -99\n"
        "@DATE  SRAD  TMAX  TMIN  RAIN\n01152  20.0  25.0E 10.0\n01153        20.0   5.0   1.0",
        WARM | SITE | {"rsds": [20, np.nan], "pr": [np.nan, 1]},
    ),
    "APSIM (.met)": (
        "[weather.met.weather]\nlatitude = 45.5 (DECIMAL DEGREES)\nyear day radn maxt mint\n"
        "() () (MJ/m^2) (oC) (oC)\n2001 152 20 25 10\n2001 153 9 20 5",
        WARM | {"lat": 45.5, "rsds": [20, 9]},
    ),
    "CABO": (
        "* Synthetic\n -3.25 45.5 7. 0.25 0.50\n 1 2001 152 8.5 10. 25. 1.2 3. 0.\n"
        " -999 2001 153 1 1 1 1 1 1\n 1 2001 153 -99. 5. 20. 1.0 3. 0.",
        WARM | SITE | {"sunshine": [8.5, np.nan], "vp": [1.2, 1]},
    ),
    **{
        name: (
            f"Longitude = -3.25; Latitude = 45.5; Elevation = 7; HasSunshine = {sunny}\n"
            f"DAY,IRRAD,TMIN,TMAX,VAP\n20010601,{size},10,25,1\n20010602,NaN,5,20,1",
            WARM | SITE | {role: [9, np.nan]},
        )
        for name, sunny, role, size in [
            ("PCSE", False, "rsds", 9000),
            ("PCSE, with sunshine", True, "sunshine", 9),
        ]
    },
    "pyfao56 (.wth)": (
        "pyfao56\nTimestamp: 02/09/2026 17:10:43\n"
        " 361.0000000 Weather station elevation (z) (m)\n  45.5000000 Weather "
        "station latitude (decimal degrees)\n"
        "Year-DOY Srad Tmax Tmin Vapr MorP\n2001-152 20.00 25.00 10.00 NaN M\n2001-153 9.00 "
        "20.00 5.00 NaN M",
        WARM | {"lat": 45.5, "elevation": 361, "rsds": [20, 9]},
    ),
    "Deutscher Wetterdienst": (
        "STATIONS_ID;MESS_DATUM;SDK;NM;TXK;TNK;eor\n1;20010601;5.5;4;25;10;eor\n1;20010602;-999;8;20;5;eor",
        WARM | {"sunshine": [5.5, np.nan], "clt": [50, 100]},
    ),
    "NOAA USCRN": (
        "WBANNO,LST_DATE,T_DAILY_MAX,T_DAILY_MIN,P_DAILY_CALC,SOLARAD_DAILY\n"
        "1,20010601,25.0,10.0,1.5,20.00\n1,20010602,20.0,5.0,0.0,-9999.00",
        WARM | {"pr": [1.5, 0], "rsds": [20, np.nan]},
    ),
    "Météo-France": (
        "NUM_POSTE;LAT;LON;AAAAMMJJ;TN;QTN;TX;QTX;INST;GLOT\n"
        "1;45.5;-3.25;20010601;10;1;25;1;90;2000\n1;45.5;-3.25;20010602;5;1;20;1;30;900",
        WARM | SITE | {"sunshine": [1.5, 0.5], "rsds": [20, 9]},
    ),
    "AEMET": (
        "fecha;indicativo;tmax;tmin;prec;sol\n2001-06-01;1;25,0;10,0;Ip;5,5\n"
        "2001-06-02;1;20,0;5,0;2,0;0,0",
        WARM | {"sunshine": [5.5, 0], "pr": [0, 2]},
    ),
    "Japan Meteorological Agency": (
        "年月日,日照時間(時間),日照時間(時間)\n,,品質情報\n2001/6/1,5.5,8\n2001/6/2,1.0,8",
        {"sunshine": [5.5, 1]},
    ),
    "Campbell Scientific (TOA5)": (
        "TOA5,Synthetic,CR1000,1\nTIMESTAMP,RECORD,AirTC_Max,AirTC_Min\nTS,RN,Deg C,Deg C\n"
        ",,Max,Min\n2001-06-02 00:00:00,0,25,10\n2001-06-03 00:00:00,1,20,5",
        WARM,
    ),
    "solrad hourly": (
        "time,rsds,diffuse,direct_normal\n2001-06-01 00:00,0,0,0\n2001-06-01 01:00,5,5,0",
        {"rsds": [0, 5 * 0.0864]},
    ),
    "NASA POWER, in MJ for each hour": (
        "NASA/POWER Hourly Data\nALLSKY_SFC_SW_DWN     Irradiance (MJ/hr)\n"
        "YEAR,MO,DY,HR,ALLSKY_SFC_SW_DWN" + "".join(f"\n2001,6,1,{h},{h / 10}" for h in range(4)),
        {"rsds": [0, 0.1, 0.2, 0.3]},
    ),
    "FLUXNET and AmeriFlux": (
        "# Site: XX-Syn\nTIMESTAMP,TA_F_MDS,TA_F,SW_IN_POT,SW_IN_F,SW_OUT,P_F\n"
        "20010601,1,15.5,480,250,40,2\n20010602,1,-9999,480,125,20,0",
        {"tas": [15.5, np.nan], "rsds": [21.6, 10.8], "pr": [2, 0]},
    ),
    "MeteoSwiss": (
        "station_abbr;reference_timestamp;tde200d0;tre200dx;tre200dn;sre000d0;gre000d0\n"
        "SYN;01.06.2001 00:00;4;25;10;90;250\nSYN;02.06.2001 00:00;2;20;5;-;125",
        WARM | {"tdps": [4, 2], "sunshine": [1.5, np.nan], "rsds": [21.6, 10.8]},
    ),
    "Davis WeatherLink": (
        "                  Temp     Hi    Low  Solar Hi Solar  Wind\n"
        "    Date   Time    Out   Temp   Temp   Rad.     Rad.    Tx\n"
        "----------------------------------------------------------\n"
        "2001/6/1 12:00a   17.0   25.0   10.0    250      900     1\n"
        "2001/6/2 12:00a   12.0   20.0    5.0    125      700     1",
        WARM | {"rsds": [21.6, 10.8]},
    ),
    "AgriMet": (
        "DATE,MN,MX,SR,PP\n2001-06-01,50,77,500,1\n2001-06-02,41,68,NO RECORD,0",
        WARM | {"rsds": [20.92, np.nan], "pr": [25.4, 0]},
    ),
    "CHMI": ('rok,měsíc,den,TMA,TMI,SRA\n2001,6,1,"25,0",10,1\n2001,6,2,20,5,0', WARM),
    "SWAT+": (
        "syn.tmp: Temperature data\nnbyr tstep lat lon elev\n 1 0 45.5 -3.25 7.0\n"
        "2001 152 25.0 10.0\n2001 153 20.0 5.0",
        WARM | SITE,
    ),
    "AquaCrop": (
        "Synthetic\n 1 : Daily records (1=daily, 2=10-daily and 3=monthly data)\n 1 : First day\n"
        " 6 : First month\n 2001 : First year\n\n Tmin (C)   TMax (C)\n=====\n10\t25\n5\t20",
        WARM,
    ),
    "GeoSphere Austria": (
        "time,tlmax,tlmin,rr,cglo_j\n2001-06-01T00:00+00:00,25,10,-1,2000\n"
        "2001-06-02T00:00+00:00,20,5,2,900",
        WARM | {"pr": [0, 2], "rsds": [20, 9]},
    ),
    "Finnish Meteorological Institute": (
        "Observation station,Year,Month,Day,Precipitation amount [mm]\nA,2001,6,1,-1\nA,2001,6,2,2",
        {"pr": [0, 2]},
    ),
    "CAMS": (
        "# Latitude (positive North, ISO 19115): 45.5\n# Longitude (positive East): -3.25\n"
        "# Observation period;TOA;Clear sky GHI;GHI\n"
        "2001-06-01T00:00:00.0/2001-06-02T00:00:00.0;11000;8000;5000\n"
        "2001-06-02T00:00:00.0/2001-06-03T00:00:00.0;11000;8000;nan",
        SITE | {"rsds": [18, np.nan]},
    ),
    "EPW": (
        "LOCATION,Synthetic,-,-,-,0,45.5,-3.25,0,7\nDESIGN CONDITIONS,0\n"
        + "COMMENTS,\n" * 6
        + "".join(f"2001,6,1,{h},60,?,{h},0,50,0,0,0,0,{ghi}{',99' * 21}\n" for h, ghi in HOURS),
        SITE | {"tas": [1, 2, 3], "rsds": [0, 5, np.nan], "clt": [np.nan] * 3},
    ),
    "TMY3": (
        "0,Synthetic,-,0,45.5,-3.25,7\nDate (MM/DD/YYYY),Time (HH:MM),ETR (W/m^2),GHI (W/m^2)\n"
        + "".join(f"06/01/2001,0{h}:00,9,{ghi}\n" for h, ghi in HOURS),
        SITE | {"rsds": [0, 5, np.nan]},
    ),
    "NSRDB": (
        "Source,Location ID,Latitude,Longitude,Time Zone,Elevation,Local Time Zone\n"
        "NSRDB,0,45.5,-3.25,0,7,0\nYear,Month,Day,Hour,Minute,Clearsky GHI,GHI\n"
        + "".join(f"2001,6,1,{h - 1},0,9,{ghi}\n" for h, ghi in HOURS),
        SITE | {"rsds": [0, 5, np.nan]},
    ),
    "PVGIS": (
        "Latitude (decimal degrees): 45.5\nLongitude (decimal degrees): -3.25\nElevation (m): 7\n"
        + "".join(f"{x},{y}\n" for x, y in [("month", "year"), *((k, 2001) for k in range(1, 13))])
        + "time(UTC),T2m,G(h)\n"
        + "".join(f"20010601:0{h - 1}00,{h},{ghi}\n" for h, ghi in HOURS),
        SITE | {"tas": [1, 2, 3], "rsds": [0, 5, np.nan]},
    ),
    "KNMI": (
        "# STN,YYYYMMDD,TN,TX,RH,Q\n1,20010601,100,250,15,2000\n1,20010602,50,200,0,",
        WARM | {"pr": [1.5, 0], "rsds": [20, np.nan]},
    ),
}


@pytest.fixture
def read(tmp_path):
    def run(text, saved_as="utf-8", **options):
        (tmp_path / "table.txt").write_bytes(text.encode(saved_as))
        return read_table(tmp_path / "table.txt", **options)

    return run


@pytest.mark.parametrize("name", [dialect.name for dialect in DIALECTS])
@pytest.mark.parametrize("resaved", [False, True])
def test_a_dialect_needs_no_options(name, resaved, read):
    text, expected = TABLES[name]
    newline = "\r\n" if name in ("EPW", "TMY3", "NSRDB", "PVGIS") else "\r\n\r\n"
    ds = read(text.replace("\n", newline), "utf-16") if resaved else read(text)
    assert ds.dialect == name and ds.time[0] == np.datetime64("2001-06-01")
    for role, values in expected.items():
        assert_allclose(ds[role], values, err_msg=role)


def test_totals_of_a_month_are_known_for_what_they_are(read):
    assert read(TABLES["Met Office historic stations"][0]).sunshine.units == "hours/month"


def test_a_row_for_each_element_and_a_file_for_each(read, tmp_path):
    ds = read("date;parameter;value;unit\n2001-06-01;tmax;77;°F\n2001-06-01;sunshine;30;min")
    assert (ds.tasmax.item(), ds.sunshine.item()) == (25, 0.5)
    for name, value in (("TX", 250), ("TN", 100)):
        (tmp_path / f"{name}.csv.gz").write_bytes(
            gzip.compress(f"SOUID,DATE,{name}\n{value},20010602,{value}".encode())
        )
    ds = solrad_xr.open_files(tmp_path.glob("*.gz"), lat=40)
    assert (ds.tasmax.item(), ds.tasmin.item(), ds.lat.item()) == (25, 10, 40)


def test_columns_by_position_as_the_refusal_advises(read, solrad, tmp_path):
    text = "2001-06-02 25.5\n2001-06-03 20"
    with pytest.raises(SolradError, match=r"No header.*columns=\{'time': 1, 'tasmax': 2\}"):
        read(text)
    assert read(text, columns={"time": 1, "tasmax": 2}).tasmax.values.tolist() == [25.5, 20]
    status, said, _ = solrad(
        "inspect", tmp_path / "table.txt", "--input", "time=1", "--input", "tasmax=2"
    )
    assert status == 0 and "2001-06-02/2001-06-03" in said


def test_dashes_twin_spellings_and_matrices(read):
    assert read("id;date;a;b;c;sun (h)\nX;20010601;-;-;-;-\nX;20010602;-;-;-;3").sunshine[1] == 3
    with pytest.warns(SolradWarning, match="'OSLO', 'Oslo' differ only"):
        read("station,date,sun (h)\nOSLO,2001-06-01,1\nOslo,2001-06-02,1")
    with pytest.raises(SolradError, match="a column for each month"):
        read("Year Jan Feb Mar Apr May Jun Jul Aug Sep Oct Nov Dec\n2001" + " 5" * 12)


@pytest.mark.parametrize(
    ("name", "lat", "mean"),
    [
        ("met_eireann_dublin.csv", None, 9.6531),
        ("knmi_de_bilt.txt", 52.1, 11.1186),
        ("dwd_mannheim.txt", 49.5063, 12.0849),
        ("hko_kings_park_sunshine.csv", 22.312, 15.3745),
    ],
)
def test_real_tables_need_only_a_latitude(name, lat, mean, data):
    rs = read_table(data / "tables" / name, lat=lat).solrad.estimate("fao56")
    assert float(rs.mean()) == pytest.approx(mean, abs=1e-3)
