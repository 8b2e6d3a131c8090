"""Short names for GTAP's sectors, factors and composite regions, the OECD's industries, and products."""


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
# What each chapter of the Harmonized System holds, in a few words.
CHAPTERS = _names("""
    01 Live animals; 02 Meat; 03 Fish and seafood; 04 Dairy, eggs and honey; 05 Other animal products;
    06 Plants and flowers; 07 Vegetables; 08 Fruit and nuts; 09 Coffee, tea and spices; 10 Cereals;
    11 Flour, malt and starch; 12 Oil seeds; 13 Gums and resins; 14 Other vegetable products;
    15 Fats and oils; 16 Prepared meat and fish; 17 Sugar and sweets; 18 Cocoa and chocolate;
    19 Baked goods and pasta; 20 Prepared fruit and vegetables; 21 Other prepared food; 22 Drinks;
    23 Animal feed; 24 Tobacco; 25 Salt, stone and cement; 26 Ores; 27 Fuels; 28 Inorganic chemicals;
    29 Organic chemicals; 30 Medicines; 31 Fertilisers; 32 Dyes and paints; 33 Perfumes and cosmetics;
    34 Soaps and waxes; 35 Glues and enzymes; 36 Explosives and matches; 37 Photographic goods;
    38 Other chemicals; 39 Plastics; 40 Rubber; 41 Hides and leather; 42 Leather goods and luggage; 43 Furs;
    44 Wood; 45 Cork; 46 Basketware; 47 Pulp; 48 Paper; 49 Printed matter; 50 Silk; 51 Wool; 52 Cotton;
    53 Other plant fibres; 54 Man-made filaments; 55 Man-made staple fibres; 56 Felt and rope; 57 Carpets;
    58 Special fabrics; 59 Coated fabrics; 60 Knitted fabrics; 61 Knitted clothing; 62 Other clothing;
    63 Other textile goods; 64 Footwear; 65 Hats; 66 Umbrellas; 67 Feathers, wigs and artificial flowers;
    68 Goods of stone and cement; 69 Ceramics; 70 Glass; 71 Gems and precious metals; 72 Iron and steel;
    73 Goods of iron and steel; 74 Copper; 75 Nickel; 76 Aluminium; 78 Lead; 79 Zinc; 80 Tin;
    81 Other base metals; 82 Tools and cutlery; 83 Other metal goods; 84 Machinery and computers;
    85 Electrical goods and electronics; 86 Railway equipment; 87 Road vehicles; 88 Aircraft; 89 Ships;
    90 Optical and medical instruments; 91 Clocks and watches; 92 Musical instruments; 93 Arms;
    94 Furniture and lamps; 95 Toys and sports goods; 96 Other manufactures; 97 Art and antiques
    """)
