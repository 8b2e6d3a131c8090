"""Short names for GTAP's sectors, factors and composite regions, and the OECD's industries."""


def _names(text: str) -> dict[str, str]:
    pairs = (entry.strip().partition(" ") for entry in text.split(";"))
    return {code: name for code, _, name in pairs}


SECTORS = _names("""
    pdr Paddy rice; wht Wheat; gro Other cereals; v_f Vegetables, fruit and nuts; osd Oil seeds;
    c_b Sugar cane and beet; pfb Plant fibres; ocr Other crops; ctl Cattle, sheep and goats;
    oap Other animal products; rmk Raw milk; wol Wool and silk; frs Forestry; fsh Fishing; coa Coal;
    oil Crude oil; gas Natural gas; omn Other minerals; oxt Other minerals; cmt Red meat; omt Other meat;
    vol Vegetable oils and fats; mil Dairy products; pcr Processed rice; sgr Sugar; ofd Other food;
    b_t Beverages and tobacco; tex Textiles; wap Clothing; lea Leather products; lum Wood products;
    ppp Paper and publishing; p_c Refined oil and coke; crp Chemicals, rubber and plastics; chm Chemicals;
    bph Pharmaceuticals; rpp Rubber and plastics; nmm Cement, glass and ceramics; i_s Iron and steel;
    nfm Non-ferrous metals; fmp Metal products; mvh Motor vehicles and parts; otn Other transport equipment;
    ele Electronics; eeq Electrical equipment; ome Machinery; omf Other manufactures; ely Electricity;
    gdt Gas distribution; wtr Water; cns Construction; trd Wholesale and retail trade;
    afs Hotels and restaurants; otp Land transport; wtp Water transport; atp Air transport; whs Warehousing;
    cmn Communication; ofi Finance; isr Insurance; ins Insurance; rsa Real estate; obs Business services;
    ros Recreation and other services; osg Government services; edu Education; hht Health and social work;
    dwe Dwellings
    """)
FACTORS = _names("""
    lab Labour; labor Labour; labour Labour; cap Capital; capital Capital; lnd Land; land Land;
    res Natural resources; fix Natural resources; natres Natural resources; natlres Natural resources;
    sklab Skilled labour; skl Skilled labour; unsklab Unskilled labour;
    off_mgr_pros Managers and professionals; mgr Managers and professionals; tech_aspros Technicians;
    tec Technicians; clerks Clerks; clk Clerks; service_shop Service and shop workers;
    srv Service and shop workers; ag_othlowsk Farm and low-skilled workers
    """)
COMPOSITE_REGIONS = _names("""
    xoc Rest of Oceania; xea Rest of East Asia; xse Rest of Southeast Asia; xsa Rest of South Asia;
    xna Rest of North America; xsm Rest of South America; xca Rest of Central America;
    xcb Rest of the Caribbean; xef Rest of EFTA; xee Rest of Eastern Europe; xer Rest of Europe;
    xsu Rest of the former Soviet Union; xws Rest of Western Asia; xnf Rest of North Africa;
    xwf Rest of Western Africa; xcf Central Africa; xac South Central Africa; xec Rest of Eastern Africa;
    xsc Rest of the Southern African Customs Union; xtw Other territories; row Rest of the world
    """)
# The labels of the aggregation that is published with the GTAP-E model.
GTAP_E = _names("""
    agr Agriculture; oil Crude oil; gas Natural gas; oil_pcts Refined oil;
    en_int_ind Energy-intensive industries; oth_ind_ser Other industries and services;
    eefsu Eastern Europe and former USSR; roa1 Other Annex I countries; eex Energy exporters
    """)
OECD_INDUSTRIES = _names("""
    a01 Farming; a02 Forestry; a03 Fishing; a01_02 Farming and forestry; b05 Coal; b06 Oil and gas;
    b05_06 Coal, oil and gas; b07 Metal ores; b08 Other mining; b07_08 Ores and other mining;
    b09 Mining services; c10t12 Food, drink and tobacco; c13t15 Textiles, clothing and leather;
    c16 Wood products; c17_18 Paper and printing; c19 Refined oil and coke; c20 Chemicals;
    c21 Pharmaceuticals; c22 Rubber and plastics; c23 Cement, glass and ceramics; c24 Basic metals;
    c24a Iron and steel; c24b Non-ferrous metals; c25 Metal products; c26 Electronics;
    c27 Electrical equipment; c28 Machinery; c29 Motor vehicles; c30 Other transport equipment;
    c301 Ships and boats; c302t309 Aircraft, trains and the like; c31t33 Other manufactures;
    d Electricity and gas; e Water and waste; f Construction; g Wholesale and retail trade;
    h49 Land transport; h50 Water transport; h51 Air transport; h52 Warehousing; h53 Post and couriers;
    i Hotels and restaurants; j58t60 Publishing and broadcasting; j61 Telecommunications;
    j62_63 IT services; k Finance and insurance; l Real estate; m Professional services; n Support services;
    o Public administration; p Education; q Health and social work; r Arts and recreation; s Other services;
    t Households as employers
    """)
